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
  static double jaccard(const std::vector<Localization>& found, double tolerance_nm) {
    std::vector<Localization> truth = read_table(tubes("truth.csv")).rows;
    keep_frames(truth, frames_of(found));
    return score_at(found, truth, tolerance_nm).jaccard();
  }
};

TEST_F(PublicData, RealFilesAreUnderstood) {
  for (const auto& [name, expected] :
       std::vector<std::pair<std::string, Json>>{{"micromanager_MMStack.ome.tif", {10, 256, 256, "uint16", 1, 2}},
                                                 {"micromanager_NDTiffStack.tif", {8, 64, 64, "uint16", 1, 1}},
                                                 {"metamorph_model_puff.stk", {51, 20, 20, "uint16", 1, 1}},
                                                 {"imagej_hyperstack_2ch_100t.tif", {100, 28, 30, "uint16", 2, 1}},
                                                 {"bioformats_time-series.ome.tif", {7, 439, 167, "int8", 1, 1}}}) {
    const Json info = Json::parse(run_ok({"info", data_dir() / "tiff" / name, "--json"}).out);
    EXPECT_EQ(Json({info["frames"], info["width"], info["height"], info["type"], info["channels"], info["positions"]}),
              expected)
        << name;
    EXPECT_TRUE(info["warnings"].empty()) << name;
    const Movie movie({data_dir() / "tiff" / name}, {.channel = 1, .position = 1});
    EXPECT_NE(movie.read(1), movie.read(movie.info().frames)) << name;
  }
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
           {"iht-penalized --lambda 2.35 --frames 1:30", {0, 31, 0, 0}}}) {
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
