#include "analysis/frames.h"
#include "cli/program.h"
#include "io/file/json.h"
#include "io/movie/movie.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

class PublicData : public Program {
 protected:
  void SetUp() override {
    if (!std::filesystem::exists(data_dir()))
      GTEST_SKIP() << "the public data sets are not in " << data_dir() << "; see docs/benchmarks.md";
  }

  static std::string tubes(const char* file) { return data_dir() / "tubes-recreated" / file; }
  std::vector<Localization> localize_tubes(const std::string& options) const {
    run_ok(Words{"localize", tubes("stack.tif"), "-o", dir_ / "out"} + words("--force --pixel-size 100 " + options));
    return rows("out");
  }
  Json localize_file(const std::string& name, int pixel_nm) const {
    run_ok({"localize", data_dir() / (name + ".tif"), "-o", dir_ / "out", "--force", "--pixel-size",
            std::to_string(pixel_nm)});
    return Json::parse(contents("out/run.json"));
  }
  static double jaccard(const std::vector<Localization>& found, double tolerance_nm) {
    std::vector<Localization> truth = read_table(tubes("truth.csv")).rows;
    keep_frames(truth, frames_of(found));
    return score_at(found, truth, tolerance_nm).jaccard();
  }
};

TEST_F(PublicData, RealFilesAreUnderstood) {
  for (const auto& [name, expected] :
       std::vector<std::pair<std::string, Json>>{{"micromanager_MMStack.ome.tif", {10, 256, 256, "uint16", 1, 2}},
                                                 {"micromanager_NDTiffStack.tif", {4, 64, 64, "uint16", 2, 1}},
                                                 {"metamorph_model_puff.stk", {51, 20, 20, "uint16", 1, 1}},
                                                 {"imagej_hyperstack_2ch_100t.tif", {100, 28, 30, "uint16", 2, 1}},
                                                 {"bioformats_time-series.ome.tif", {7, 439, 167, "int8", 1, 1}}}) {
    const Json info = Json::parse(run_ok({"info", data_dir() / "tiff" / name, "--json"}).out);
    EXPECT_EQ(Json({info["frames"], info["width"], info["height"], info["type"], info["channels"], info["positions"]}),
              expected)
        << name;
    EXPECT_TRUE(info["warnings"].empty()) << name;
  }
}

// The sums are from tifffile, each pixel weighted by its place in the frame.
TEST_F(PublicData, RealPixelsAreThoseThatAnotherReaderGives) {
  for (const auto& [name, frame, expected] :
       std::vector<std::tuple<std::string, int, double>>{{"micromanager_MMStack.ome.tif", 10, 18535902064979},
                                                         {"micromanager_NDTiffStack.tif", 1, 1711112344},
                                                         {"metamorph_model_puff.stk", 51, 710333},
                                                         {"imagej_hyperstack_2ch_100t.tif", 100, 298241},
                                                         {"bioformats_time-series.ome.tif", 7, 171429877204}}) {
    const Image pixels = Movie({data_dir() / "tiff" / name}, {.channel = 1, .position = 1}).read(frame);
    double sum = 0;
    for (size_t i = 0; i < pixels.area(); ++i) sum += static_cast<double>(i + 1) * pixels[i];
    EXPECT_EQ(sum, expected) << name;
  }
}

TEST_F(PublicData, RealTablesAreUnderstood) {
  const Table picasso = read_table(data_dir() / "misread/testdata_locs.hdf5");
  EXPECT_EQ(picasso.rows.size(), 564U);
  EXPECT_EQ(picasso.camera_pixel_nm, 130);
  EXPECT_TRUE(read_table(data_dir() / "misread/elyra.txt").columns.has(&Localization::uncertainty_nm));
  expect_error(run({"postprocess", data_dir() / "misread/oni.csv", "-o", dir_ / "post"}), 2, "--channel");
  run_ok({"postprocess", data_dir() / "misread/drift-with-fixed-spot.csv", "-o", dir_ / "post", "--drift"});
  EXPECT_NEAR(rows("post/drift.csv").back().x_nm, 300, 10);
  EXPECT_NEAR(rows("post/drift.csv").back().y_nm, -150, 10);
}

TEST_F(PublicData, SlowTheGainIsRightOrItsErrorSaysSo) {
  for (const std::string name : {"zero-margin", "column-offsets", "few-molecules"}) {
    run_ok(
        {"localize", data_dir() / "misread" / (name + ".tif"), "-o", dir_ / "out", "--force", "--pixel-size", "100"});
    const Json record = Json::parse(contents("out/run.json"));
    const double gain = record["gain"];
    EXPECT_NEAR(gain, 2, name == "few-molecules" ? gain * record["gain_error"].get<double>() : 0.2) << name;
  }
}

TEST_F(PublicData, SlowAnOffsetThatTheMovieCannotFixIsReported) {
  const Outcome outcome =
      run_ok({"calibrate", data_dir() / "isbi-tubes/sequence", "-o", dir_ / "saved.json", "--pixel-size", "100"});
  EXPECT_THAT(outcome.err, ::testing::HasSubstr("cannot fix the camera's offset"));
}

TEST_F(PublicData, SlowRealSamplesGiveNoFalseMolecules) {
  for (const auto& [name, least] :
       {std::pair<std::string, double>("sparse-bright", 85), {"sparse-cell", 86}, {"fiducials", 80}}) {
    run_ok(
        {"localize", data_dir() / "samples" / (name + ".tif"), "-o", dir_ / "out", "--force", "--pixel-size", "100"});
    const std::vector<Localization> truth = read_table(data_dir() / "samples" / (name + ".csv")).rows;
    EXPECT_GE(score_at(rows("out"), truth, 100).jaccard(), least) << name;
    EXPECT_GE(score_at(rows("out"), truth, 250).precision(), 96) << name;
  }
}

TEST_F(PublicData, SlowOrdinaryAccidentsDoNoHarm) {
  const std::vector<Localization> truth = read_table(data_dir() / "odd/truth.csv").rows;
  for (const std::string name : {"dark-strip", "iris", "shutter", "cosmic-rays", "hot-column", "flashes"}) {
    SCOPED_TRACE(name);
    const Json record = localize_file("odd/" + name, 100);
    EXPECT_GT(score_at(rows("out"), truth, 250).precision(), 96);
    EXPECT_NEAR(record["gain"].get<double>(), 2, 0.3);
    EXPECT_TRUE(record["warnings"].empty());
    const std::vector<Match> pairs = matches(rows("out"), truth, 100);
    for (double Localization::*axis : {&Localization::x_nm, &Localization::y_nm}) {
      std::vector<double> errors(pairs.size());
      std::ranges::transform(pairs, errors.begin(),
                             [&](const Match& pair) { return pair.found.*axis - pair.truth.*axis; });
      EXPECT_NEAR(quantile(errors, 0.5), 0, 3);
    }
  }
}

TEST_F(PublicData, SlowRealMovingMoleculesGetOneRowEach) {
  localize_file("real/tracking", 160);
  const std::vector<Localization> all = rows("out");
  const auto with_neighbour = [&](int frames_later) {
    return static_cast<double>(std::ranges::count_if(all, [&](const Localization& row) {
      return std::ranges::any_of(all, [&](const Localization& other) {
        return other.frame == (row.frame - 1 + frames_later) % 100 + 1 && &other != &row &&
               std::hypot(other.x_nm - row.x_nm, other.y_nm - row.y_nm) < 320;
      });
    }));
  };
  ASSERT_GT(all.size(), 5000U);
  // Half the movie away, neighbours are there by chance alone.
  EXPECT_LT(with_neighbour(0), 1.2 * with_neighbour(50));
}

TEST_F(PublicData, SlowOtherPeoplesMoviesNeedOnlyThePixelSize) {
  for (const std::string name : {"outside/picasso-sparse", "outside/picasso-origami"}) {
    const Json spots = localize_file(name, 130)["plain_spots"];
    EXPECT_GE(score_at(rows("out"), read_table(data_dir() / (name + ".csv")).rows, 100).jaccard(), 96) << name;
    EXPECT_GT(spots["with_one_row"].get<double>(), 0.95 * spots["count"].get<double>()) << name;
  }
  EXPECT_TRUE(localize_file("real/splitter", 160)["warnings"].empty());
  const std::vector<Localization> dyes = rows("out");
  EXPECT_GT(dyes.size(), 3000U);
  EXPECT_LT(
      10 * std::ranges::count_if(dyes, [](const Localization& row) { return std::abs(row.x_nm / 160 - 128) > 114; }),
      std::ssize(dyes));
  EXPECT_GT(localize_file("real/tracking-narrow", 160)["plain_spots"]["with_one_row"], 0);
  EXPECT_THAT(contents("out/report.html"), ::testing::HasSubstr("plain spots"));
}

TEST_F(PublicData, SlowABeadStackFittedWithItselfGivesOneRowInAPlane) {
  const Path stack = data_dir() / "real/vortex-bead.tif";
  run_ok(Words{"localize", stack, "--beads", stack, "-o", dir_ / "out"} + words("--pixel-size 65 --z-step 40"));
  const std::vector<Localization> found = rows("out");
  EXPECT_GT(found.size(), 35U);
  EXPECT_EQ(std::ranges::adjacent_find(found, {}, &Localization::frame), found.end());
  EXPECT_NEAR(rows_of_frame(found, 24).front().z_nm - rows_of_frame(found, 18).front().z_nm, 6 * 40, 60);
}

TEST_F(PublicData, TheConstrainedSolverAgreesWithTheAuthorsProgram) {
  const std::vector<Localization> found = localize_tubes(
      "--fwhm 258.21 --background 140 --solver biconvex-constrained -k 220 --rho 0.1 --frames 1:2 --gain 1");
  EXPECT_GE(score_at(found, read_table(tubes("authors-constrained.csv")).rows, 1).recall(), 85);
  std::span<const Localization> rest = found;
  for (const auto& [frame, authors_objective] : {std::pair(1, 0.4638), {2, 0.4070}}) {
    std::vector<Molecule> molecules;
    for (const Localization& row : take_frame(rest, frame))
      molecules.push_back({static_cast<float>(row.x_nm / 100), static_cast<float>(row.y_nm / 100), row.photons});
    EXPECT_LE(molecules.size(), 220U);
    const Image data = Movie({tubes("stack.tif")}).read(frame);
    const Image model = clean_frame(data.size(), 2.5821, 140, molecules);
    double objective = 0;
    for (size_t i = 0; i < data.area(); ++i)
      objective += square((data[i] - model[i]) / (quantile(data.values(), 1.0) - 140)) / 2;
    EXPECT_LE(objective, 1.01 * authors_objective);
  }
}

TEST_F(PublicData, SlowThePapersSolversReachTheirScores) {
  for (const auto& [solver, least] : std::vector<std::pair<std::string, std::array<double, 4>>>{
           {"biconvex-constrained -k 220 --rho 0.1", {55, 73, 76, 78}},
           {"biconvex-penalized --lambda 0.005 --rho 0.05", {54, 72, 76, 77}},
           {"iht-constrained -k 220 --frames 1:60", {20, 39, 48, 50}},
           {"iht-penalized --lambda 2.35 --frames 1:30", {24, 40, 48, 53}}}) {
    const std::vector<Localization> found = localize_tubes("--fwhm 258.21 --background 140 --solver " + solver);
    for (int i = 0; i < 4; ++i) EXPECT_GE(jaccard(found, 50 * (i + 1)), least.at(i)) << solver;
  }
}

TEST_F(PublicData, SlowTheDefaultsReachTheirScores) {
  const std::vector<Localization> found = localize_tubes("");
  EXPECT_GE(jaccard(found, 50), 73);
  EXPECT_GE(jaccard(found, 100), 88);
  EXPECT_NEAR(static_cast<double>(found.size()) / 81'178, 1, 0.06);
  const Json record = Json::parse(contents("out/run.json"));
  EXPECT_NEAR(record["fwhm_nm"].get<double>() / 258.21, 1, 0.01);
  EXPECT_NEAR(record["gain"].get<double>() / 4, 1, 0.05);
  EXPECT_TRUE(record["warnings"].empty());
  EXPECT_GE(jaccard(localize_tubes("--solver biconvex-penalized"), 100), 70);
}

}  // namespace
}  // namespace sparseloc::testing
