#include "cli/program.h"
#include "core/filters.h"
#include "io/file/json.h"
#include "io/movie/movie.h"
#include "support/scenes.h"
#include "support/tiff_builder.h"

namespace sparseloc::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Not;

/// Simulated movies with what real samples have: depth, aberrations, a glowing cell, beads, motion, sCMOS pixels.
class SlowRealSamples : public Program {
 protected:
  void scene(const std::string& options) const {
    simulate("--scene uniform --width 48 --height 48 --molecules 4 --photons 3000 " + options);
  }
  Json record(const std::string& options = "") const {
    run_ok(localize("out", "--force " + options));
    return Json::parse(contents("out/run.json"));
  }
  static std::vector<std::string> warnings_of(const Json& record) { return record.at("warnings"); }
  Score score(double tolerance_nm) const { return score_at(rows("out"), rows("truth.csv"), tolerance_nm); }
};

TEST_F(SlowRealSamples, LearnsKnownAberrationsAndWarnsWithoutThem) {
  scene("--depth 400 --astigmatism 0.2 --coma 0.12 --on-time 2 --photons 6000");
  EXPECT_THAT(warnings_of(record()), IsEmpty());
  EXPECT_GT(score(100).jaccard(), 86);
  EXPECT_GT(score(250).precision(), 96);
  const Json pupil = Json::parse(contents("out/calibration.json")).at("pupil");
  // Astigmatism changes its sign with the unknown direction of z.
  EXPECT_NEAR(std::abs(pupil.at("astigmatism_0").get<double>()), 0.2, 0.04);
  EXPECT_NEAR(pupil.at("astigmatism_45").get<double>(), 0, 0.04);
  EXPECT_NEAR(std::hypot(pupil.at("coma_x").get<double>(), pupil.at("coma_y").get<double>()), 0.12, 0.04);
  EXPECT_THAT(contents("out/localizations.csv"), Not(HasSubstr("z [nm]")));

  const size_t all = rows("out").size();
  run_ok({"postprocess", dir_ / "out", "-o", dir_ / "sharp", "--max-sigma", "140"});
  EXPECT_THAT(rows("sharp").size(), ::testing::AllOf(::testing::Gt(all / 5), ::testing::Lt(4 * all / 5)));
  EXPECT_THAT(warnings_of(record("--psf gaussian --effort quick")), Contains(HasSubstr("crowd around brighter")));
}

TEST_F(SlowRealSamples, KeepsACellOutOfTheTableAndWarnsWithoutItsMap) {
  scene("--width 32 --height 32 --cell 150 --fade 0.3 --on-time 2 --frames 150");
  EXPECT_THAT(warnings_of(record()), IsEmpty());
  EXPECT_GT(score(250).precision(), 96);
  EXPECT_GT(score(100).jaccard(), 80);
  EXPECT_THAT(contents("out/report.html"), HasSubstr("Background"));
  EXPECT_THAT(warnings_of(record("--background none --psf gaussian --effort quick")),
              Contains(HasSubstr("never blinks")));
}

TEST_F(SlowRealSamples, FindsACellBeneathMoleculesThatSeldomLeaveItDark) {
  scene("--molecules 22 --photons 2000 --cell 200 --fade 0.3 --on-time 2 --frames 150 --seed 5");
  record();
  EXPECT_GT(score(250).precision(), 96);
}

TEST_F(SlowRealSamples, FollowsOneCellThatFadesAsAnotherAppears) {
  scene("--width 32 --height 32 --molecules 2 --on-time 2 --frames 1600 --cell 100 --fade 0.6");
  std::vector<Image> frames =
      TruthMovie({.size = {32, 32}, .frames = 1600, .molecules = 0, .fade = 0.6, .offset = 20, .seed = 8, .cell = 100})
          .frames;
  std::ranges::reverse(frames);
  const Movie first({movie()});
  for (int i = 0; i < 1600; ++i) add_scaled(frames[i], first.read(i + 1));
  dir_.write("movie.tif", encode_tiff(frames));
  record("--pixel-size 100 --effort quick");
  EXPECT_GT(score(250).precision(), 94);
}

TEST_F(SlowRealSamples, TakesEachPixelsOffsetFromDarkFrames) {
  scene("--camera scmos --molecules 0 --background 0 --seed 4");
  const std::string dark = dir_.write("dark.tif", contents("movie.tif"));
  // Too short a movie to show its own pattern.
  scene("--camera scmos --molecules 10 --photons 500 --background 5 --frames 20");
  const Json run = record("--dark " + dark);
  EXPECT_NEAR(run.at("offset").get<double>(), 100, 1);
  EXPECT_NEAR(run.at("gain").get<double>(), 2, 0.2);
  EXPECT_GT(score(250).precision(), 96);
}

TEST_F(SlowRealSamples, SaysWhenReadNoiseHidesTheOffset) {
  scene("--read-noise 9 --offset 200 --molecules 20 --width 64 --height 64 --frames 400");
  const Json run = record("--effort quick");
  EXPECT_THAT(warnings_of(run), Contains(HasSubstr("cannot fix the camera's offset")));
  EXPECT_LT(run.at("offset_range").at(0), 200);
  EXPECT_GT(run.at("offset_range").at(1), 200);
}

TEST_F(SlowRealSamples, FollowsBeadsAndCorrectsDriftWithThem) {
  scene("--fiducials 3 --on-time 2 --drift 150 --width 64 --height 64");
  record();
  EXPECT_GT(score(250).precision(), 96);
  EXPECT_GT(score_at(rows("out/fiducials.csv"), rows("fiducials.csv"), 25).jaccard(), 98);
  run_ok({"postprocess", dir_ / "out", "-o", dir_ / "post", "--drift-by", "fiducials"});
  EXPECT_GT(score_at(rows("post/drift.csv"), rows("drift.csv"), 6).jaccard(), 98);
}

TEST_F(SlowRealSamples, FitsMovingMoleculesFrameByFrame) {
  scene("--motion 100 --on-time 5 --molecules 6 --width 64 --height 64");
  EXPECT_THAT(warnings_of(record()), IsEmpty());
  EXPECT_GT(score(100).jaccard(), 85);
  run_ok({"postprocess", dir_ / "out", "-o", dir_ / "merged", "--merge-tracks"});
  EXPECT_EQ(rows("merged").size(), rows("out").size());
}

TEST_F(SlowRealSamples, MeasuresTheGainOfEachKindOfCamera) {
  for (const auto& [camera, gain] : {std::pair("scmos", 2.0), {"emccd", 4.0}}) {
    scene(std::string("--molecules 15 --photons 800 --background 10 --camera ") + camera);
    EXPECT_NEAR(record("--effort quick").at("gain").get<double>() / gain, 1, 0.1) << camera;
    EXPECT_GT(score(250).precision(), 96) << camera;
  }
}

}  // namespace
}  // namespace sparseloc::testing
