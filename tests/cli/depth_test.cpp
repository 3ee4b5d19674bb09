#include "cli/program.h"
#include "io/file/json.h"
#include "support/movies.h"
#include "support/scenes.h"
#include "support/tiff_builder.h"

namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;

class SlowDepth : public Program {
 protected:
  SlowDepth() { scene(""); }
  void scene(const std::string& options) const {
    simulate(
        "--scene uniform --width 48 --height 48 --molecules 3 --frames 300 --photons 4000 --depth 400 --astigmatism "
        "0.6 --z-step 25 " +
        options);
  }
  Words beads(const std::string& name = "beads.tif") const { return {"--beads", dir_ / name, "--z-step", "25"}; }
};

TEST_F(SlowDepth, IsTrueAndHonestAndGoesThroughEveryCommand) {
  EXPECT_THAT(run_ok(localize("out") + beads()).err, ::testing::Not(HasSubstr("warning")));
  const std::vector<Match> pairs = matches(rows("out"), rows("truth.csv"), 100);
  ASSERT_GT(pairs.size(), 800U);
  const DepthFit fit = fit_depths(pairs);
  EXPECT_NEAR(fit.slope, 1, 0.03);
  EXPECT_NEAR(fit.within_uncertainty, 68, 8);
  const Json scores = Json::parse(run_ok({"evaluate", dir_ / "out", dir_ / "truth.csv", "--challenge", "--json"}).out);
  EXPECT_GT(scores.at("efficiency_3d"), 85);

  run_ok({"postprocess", dir_ / "out", "-o", dir_ / "upper", "--min-z", "0", "--link", "30"});
  EXPECT_NEAR(static_cast<double>(rows("upper").size()) / static_cast<double>(rows("out").size()), 0.5, 0.08);
  run_ok(Words{"render", dir_ / "out", "-o", dir_ / "side.tif"} +
         words("--view xz --pixel-size 50 --z-range -500,500"));
  EXPECT_EQ(Movie({dir_ / "side.tif"}).info().format.size, (Size{96, 20}));
  run_ok({"render", dir_ / "out", "-o", dir_ / "depth.png", "--color-by", "z"});
  run_ok(localize("scaled", "--z-scale 0.8 --frames 1:40") + beads());
  EXPECT_NEAR(fit_depths(matches(rows("scaled"), rows("truth.csv"), 100)).slope, 0.8, 0.04);
}

TEST_F(SlowDepth, IsAsHonestForVeryBrightMoleculesInAWideField) {
  scene("--width 128 --height 128 --molecules 10 --frames 100 --on-time 4 --photons 40000 --background 100");
  run_ok(localize("out") + beads());
  EXPECT_GT(fit_depths(matches(rows("out"), rows("truth.csv"), 100)).within_uncertainty, 60);
  EXPECT_GT(score_at(rows("out"), rows("truth.csv"), 100).precision(), 98);
}

TEST_F(SlowDepth, WithoutBeadsGivesXAndYAndANote) {
  EXPECT_THAT(run_ok(localize("out")).err, HasSubstr("--beads would also give z"));
  EXPECT_GT(score_at(rows("out"), rows("truth.csv"), 50).jaccard(), 88);
}

TEST_F(SlowDepth, SaysWhenAboveAndBelowLookAlike) {
  scene("--astigmatism 0 --frames 150");
  run_ok(localize("out") + beads());
  EXPECT_GT(fit_depths(matches(rows("out"), rows("truth.csv"), 100)).within_uncertainty, 55);
}

TEST_F(SlowDepth, NamesWhatIsWrongWithTheBeads) {
  expect_error(run(localize("out") + Words{"--beads", dir_ / "beads.tif"}), 2, "--z-step");
  const std::vector<Image> good = frames_of(Movie({dir_ / "beads.tif"}));
  std::vector<Image> same(good.size(), good[good.size() / 2]);
  Random random(1);
  for (Image& plane : same) {
    for (float& value : plane) value += 10 * random.normal();
  }
  dir_.write("same.tif", encode_tiff(same));
  expect_error(run(localize("out") + beads("same.tif")), 1, "not a z-stack");
  std::vector<Image> clipped = good;
  for (Image& plane : clipped)
    std::ranges::transform(plane, plane.begin(), [](float value) { return std::min(200 * value, 65535.0F); });
  dir_.write("clipped.tif", encode_tiff(clipped));
  expect_error(run(localize("out") + beads("clipped.tif")), 1, "saturated");
  dir_.write("other.tif",
             RawTiff{.frames = good, .descriptions = {"ImageJ=1\nunit=micron\n"}, .pixels_per_unit = 8}.bytes());
  expect_error(run(localize("out") + beads("other.tif")), 1, "125 nm");

  dir_.write("astigmatic.tif", contents("beads.tif"));
  scene("--astigmatism 0 --frames 100");
  EXPECT_THAT(run_ok(localize("out", "--effort quick") + beads("astigmatic.tif")).err,
              HasSubstr("--beads does not fit the movie"));
}

/// The axial error with the offset removed, after a check of the slope.
double checked_axial_error(const std::vector<Match>& pairs, double slope_tolerance) {
  EXPECT_NEAR(fit_depths(pairs).slope, 1, slope_tolerance);
  return fit_depths(pairs).scatter_nm;
}

TEST_F(SlowDepth, TakesBeadsAsPeopleRecordThem) {
  scene("--frames 100");
  const Frames good = frames_of(Movie({dir_ / "beads.tif"}));
  const auto save = [&](const std::string& name, const Frames& planes, const std::string& metadata = "") {
    dir_.write(name, RawTiff{.frames = planes, .descriptions = {"ImageJ=1\nunit=micron\n" + metadata}}.bytes());
    return beads(name);
  };
  const auto error_with = [&](const Words& options, const std::string& said = "") {
    EXPECT_THAT(run_ok(localize("out", "--force") + options).err, HasSubstr(said));
    // A spot that the edge halves may as well be a wider one further out, whatever the beads. Its row has to say so.
    std::vector<Match> pairs = matches(rows("out"), rows("truth.csv"), 100);
    std::erase_if(pairs, [](const Match& pair) {
      const auto& [found, truth] = pair;
      if (std::min({truth.x_nm, truth.y_nm, 4800 - truth.x_nm, 4800 - truth.y_nm}) > 50) return false;
      EXPECT_NEAR(found.z_nm, truth.z_nm, 4 * found.z_uncertainty_nm);
      return true;
    });
    return checked_axial_error(pairs, 0.03);
  };
  const double most = 1.1 * error_with(beads());
  EXPECT_LT(error_with(save("low.tif", {good.begin(), good.end() - 8}) +
                           Words{"--beads", save("high.tif", {good.begin() + 8, good.end()})[1]},
                       "kept 12"),
            most);
  EXPECT_LT(error_with({"--beads", save("stated.tif", good, "slices=61\nspacing=0.025\n")[1]}), most);
  Frames thrice;
  Frames one_bead;
  Random random(1);
  for (const Image& plane : good) {
    one_bead.push_back(plane.crop({12, 12, 21, 21}));
    for (int i = 0; i < 3; ++i)
      std::ranges::for_each(thrice.emplace_back(plane),
                            [&](float& value) { value = std::round(value + std::sqrt(value) / 2 * random.normal()); });
  }
  EXPECT_LT(error_with(save("one.tif", one_bead)), most);
  expect_error(run(localize("no") + save("thrice.tif", thrice)), 1, "--frames-per-step 3");
  EXPECT_LT(error_with(beads("thrice.tif") + words("--frames-per-step 3")), most);
  Frames twice = good;
  twice.insert(twice.end(), good.begin(), good.end());
  EXPECT_LT(error_with(save("twice.tif", twice, "slices=61\nframes=2\n")), most);
  std::reverse(twice.begin() + 61, twice.end());
  expect_error(run(localize("no") + save("back.tif", twice)), 1, "focus twice");
  EXPECT_THAT(run_ok(localize("out", "--force --frames 1:2") + save("top.tif", {good.begin() + 18, good.end()})).err,
              HasSubstr("nm below it and"));
  expect_error(run(localize("no") + Words{"--beads", dir_ / "low.tif", dir_ / "high.tif"}), 2, "a --beads of its own");
}

TEST_F(SlowDepth, ADoubleHelixNeedsItsBeads) {
  run_ok(Words{"simulate", "-o", dir_.path()} +
         words("--force --double-helix --scene uniform --width 48 --height 48 --molecules 2 --frames 120 --photons "
               "8000 --depth 500 --z-step 25"));
  EXPECT_THAT(run_ok(localize("flat", "--effort quick")).err, HasSubstr("come in pairs"));
  run_ok(localize("out", "--effort quick") + beads());
  EXPECT_GT(score_at(rows("out"), rows("truth.csv"), 100).jaccard(), 85);
  EXPECT_LT(checked_axial_error(matches(rows("out"), rows("truth.csv"), 100), 0.03), 50);
}

TEST_F(SlowDepth, LearnsHowDeepInTheSampleItLooks) {
  scene("--sample-depth 2000 --frames 200 --photons 6000");
  run_ok(localize("out", "--na 1.4 --wavelength 801 --sample-index 1.33") + beads());
  EXPECT_NEAR(
      Json::parse(contents("out/run.json")).at("parameters").at("height_above_coverslip_nm").at("value").get<double>(),
      2000, 500);
  EXPECT_GT(score_at(rows("out"), rows("truth.csv"), 250).precision(), 95);
  EXPECT_LT(checked_axial_error(matches(rows("out"), rows("truth.csv"), 100), 0.07), 60);
}

}  // namespace
}  // namespace sparseloc::testing
