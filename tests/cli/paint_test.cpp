#include <numeric>

#include "cli/program.h"
#include "core/numeric.h"
#include "io/file/json.h"
#include "io/table/added_columns.h"
#include "support/acquisition.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;

class Paint : public Program {
 protected:
  Json record(const std::string& folder) { return Json::parse(contents(folder + "/run.json")); }

  std::vector<double> column(const std::string& file, std::string_view heading) {
    TableOptions options;
    options.keeps_other_columns = true;
    return numbers_under(read_table(dir_ / file, options), heading).value();
  }

  /// The standard deviation on each axis, over the frames that both have.
  double gap_between(const std::string& first, const std::string& second) {
    const std::vector<Localization> a = rows(first);
    const std::vector<Localization> b = rows(second);
    std::vector<Point> gaps;
    for (const Localization& row : a) {
      const auto index = static_cast<size_t>(row.frame - b.front().frame);
      if (index < b.size()) gaps.push_back({row.x_nm - b[index].x_nm, row.y_nm - b[index].y_nm});
    }
    const auto count = static_cast<double>(gaps.size());
    Point mean;
    double squares = 0;
    for (const Point gap : gaps) {
      mean = {mean.x + gap.x / count, mean.y + gap.y / count};
      squares += (square(gap.x) + square(gap.y)) / count;
    }
    return std::sqrt((squares - square(mean.x) - square(mean.y)) / 2);
  }
};
using SlowPaint = Paint;

TEST_F(SlowPaint, GoesFromAMovieToResolvedOrigami) {
  run_ok(Words{"simulate", "-o", dir_ / "sim"} +
         words("--scene origami --origami 25 --pitch 8 --frames 3000 --molecules 6 --on-time 4 "
               "--photons 20000 --drift 100 --walk 0.3"));
  run_ok({"localize", dir_ / "sim/movie.tif", "-o", dir_ / "out"});
  run_ok({"postprocess", dir_ / "out", "-o", dir_ / "post", "--drift", "--sites", "--merge-tracks"});
  const double left = gap_between("post/drift.csv", "sim/drift.csv");
  EXPECT_LT(left, 0.6);
  EXPECT_NEAR(std::log(left / record("post").at("drift_error_nm").get<double>()), 0, std::log(2));
  EXPECT_LT(record("post").at("frc_resolution_nm"), 6);
  EXPECT_GT(near_structure(rows("post/sites.csv"), rows("sim/sites.csv"), 2.6), 90);
  EXPECT_NEAR(record("post").at("sites").at("count").get<double>(), 300, 40);
  EXPECT_THAT(contents("post/report.html"), HasSubstr("The drift that is left"));
  const std::vector<double> frames = column("post", kFramesHeading);
  EXPECT_EQ(std::reduce(frames.begin(), frames.end()), rows("out").size());

  EXPECT_THAT(run_ok({"export", dir_ / "out", "-o", dir_ / "tracks.hdf5"}).err, HasSubstr("share one position"));
  EXPECT_THAT(run_ok({"export", dir_ / "post", "-o", dir_ / "events.hdf5"}).err,
              ::testing::Not(HasSubstr("share one position")));
  EXPECT_EQ(column("events.hdf5", "len"), frames);
  run_ok({"export", dir_ / "post/sites.csv", "-o", dir_ / "sites.hdf5", "--camera-pixel-size", "100"});
  EXPECT_EQ(column("sites.hdf5", kEventsHeading), column("post/sites.csv", kEventsHeading));
}

TEST_F(SlowPaint, TheFramesOfLongTracksShowWhatTheirPlacesHide) {
  run_ok(Words{"simulate", "-o", dir_ / "sim"} +
         words("--scene origami --origami 49 --pitch 20 --frames 600 --molecules 8 --on-time 15 "
               "--photons 8000 --walk 0.6"));
  run_ok({"localize", dir_ / "sim/movie.tif", "-o", dir_ / "out"});
  run_ok({"postprocess", dir_ / "out", "-o", dir_ / "kept", "--min-photons", "1"});
  run_ok({"postprocess", dir_ / "kept", "-o", dir_ / "with", "--drift"});
  std::filesystem::remove(dir_ / "out/track_drift.csv");
  run_ok({"postprocess", dir_ / "out", "-o", dir_ / "without", "--drift"});
  EXPECT_LT(gap_between("with/drift.csv", "sim/drift.csv"), 0.8 * gap_between("without/drift.csv", "sim/drift.csv"));
}

TEST_F(SlowPaint, AlignsARoundAndThenGroupsIt) {
  Acquisition scene{.sites = origami_sites(25, 20), .stage = stage_path(1500, 0, 0)};
  write_rows(dir_ / "first.csv", scene.rows());
  scene.seed = 2;
  scene.stage = stage_path(1500, 150, 0.3);
  for (Displacement& offset : scene.stage) offset = offset + Displacement{640, -200};
  write_rows(dir_ / "second.csv", scene.rows());
  run_ok({"postprocess", dir_ / "second.csv", "-o", dir_ / "post", "--drift", "--align-to", dir_ / "first.csv",
          "--sites"});
  std::vector<Localization> truth;
  for (const Displacement site : scene.sites) truth.push_back({.x_nm = site.x, .y_nm = site.y});
  EXPECT_GT(near_structure(rows("post/sites.csv"), truth, 1.5), 95);
  EXPECT_LT(record("post").at("alignment").at("error_nm"), 0.5);

  scene.sites = origami_sites(25, 20, 7);
  write_rows(dir_ / "other.csv", scene.rows());
  expect_error(run({"postprocess", dir_ / "first.csv", "-o", dir_ / "no", "--align-to", dir_ / "other.csv"}), 1,
               "neither beads nor structure");
  expect_error(run({"postprocess", dir_ / "first.csv", "-o", dir_ / "post", "--align-to", dir_ / "post", "--force"}), 2,
               "is an input");
}

TEST_F(Paint, ReplacesItsOwnSitesAndColumnsButNotAUsersFile) {
  write_rows(
      dir_ / "table.csv",
      Acquisition{.sites = origami_sites(1, 30), .stage = stage_path(400, 0, 0), .events_per_frame = 0.4}.rows());
  run_ok({"postprocess", dir_ / "table.csv", "-o", dir_ / "a", "--sites", "--link", "15"});
  run_ok({"postprocess", dir_ / "a", "-o", dir_ / "b", "--sites", "--link", "15"});
  EXPECT_EQ(rows("b/sites.csv").size(), 12);
  EXPECT_THAT(contents("b/localizations.csv"), HasSubstr("uncertainty_xy [nm],site,frames\n"));
  const std::vector<double> frames = column("b", kFramesHeading);
  EXPECT_EQ(std::reduce(frames.begin(), frames.end()), rows("table.csv").size());

  run_ok({"postprocess", dir_ / "table.csv", "-o", dir_ / "b", "--force"});
  EXPECT_FALSE(std::filesystem::exists(dir_ / "b/sites.csv"));
  dir_.write("b/sites.csv", "mine");
  run_ok({"postprocess", dir_ / "table.csv", "-o", dir_ / "b", "--force"});
  EXPECT_EQ(contents("b/sites.csv"), "mine");
}

TEST_F(Paint, TinyAndBrokenTablesGiveNoSitesAndNoFault) {
  for (const char* text :
       {"", "1,5,5,0,0\n", "1,5,5,NaN,NaN\n2,5,5,NaN,-1\n900000000,5,5,1e30,0\n", "1,-9e8,9e8,1,1\n1,9e8,5,2,1e9\n"}) {
    const std::string table =
        dir_.write("odd.csv", std::string("frame,x [nm],y [nm],z [nm],uncertainty_xy [nm]\n") + text);
    run_ok({"postprocess", table, "-o", dir_ / "post", "--force", "--drift", "--sites"});
    EXPECT_LE(record("post").at("sites").at("count"), 1) << text;
    EXPECT_TRUE(record("post").at("drift_error_nm").is_null());
  }
}

TEST_F(SlowPaint, DisjointHalvesOfARealTableAgreeWithinTheirErrors) {
  if (!std::filesystem::exists(data_dir() / "real")) GTEST_SKIP() << data_dir() << " is absent";
  std::array<std::vector<Localization>, 2> halves;
  for (Localization row : read_table(data_dir() / "real/paint-table.csv").rows) {
    row.photons = 1;
    halves.at((std::lround(row.x_nm / 450) + std::lround(row.y_nm / 450)) & 1).push_back(row);
  }
  double variance = 0;
  for (const size_t half : {0, 1}) {
    const std::string name = std::to_string(half);
    write_rows(dir_ / (name + ".csv"), halves.at(half));
    run_ok({"postprocess", dir_ / (name + ".csv"), "-o", dir_ / name, "--drift"});
    variance += square(record(name).at("drift_error_nm").get<double>());
  }
  EXPECT_LT(gap_between("0/drift.csv", "1/drift.csv"), 1.1 * std::sqrt(variance));
  EXPECT_LT(std::sqrt(variance), 5);
}

}  // namespace
}  // namespace sparseloc::testing
