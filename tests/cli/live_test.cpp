#include <map>

#include "cli/program.h"
#include "core/numeric.h"
#include "core/text.h"
#include "io/file/json.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::StartsWith;

/// Bound molecules, and free ones that blur.
class SlowLive : public Program {
 protected:
  void scene(const std::string& options) const {
    run_ok(
        Words{"simulate", "-o", dir_.path(), "--force"} +
        words("--blur --scene uniform --molecules 4 --on-time 12 --photons 4000 --flicker 0.1 --bound 0.4 " + options));
  }

  LinkScore links(const std::string& folder) const {
    return score_links(matches(rows(folder), rows("truth.csv"), 250));
  }

  /// The rows of the molecules that take a step.
  std::vector<Localization> truly_moving() const {
    std::vector<Localization> truth = rows("truth.csv");
    std::map<int64_t, double> first_x;
    std::map<int64_t, bool> moves;
    for (const Localization& row : truth)
      moves[row.track] |= first_x.try_emplace(row.track, row.x_nm).first->second != row.x_nm;
    std::erase_if(truth, [&](const Localization& row) { return !moves[row.track]; });
    return truth;
  }

  void expect_exports() const {
    const Localization first = rows("out").front();
    const auto first_row = [&](const std::string& format, const std::string& headings) {
      run_ok({"export", dir_ / "out", "-o", dir_ / (format + ".csv"), "--format", format});
      const std::string text = contents(format + ".csv");
      EXPECT_THAT(text, StartsWith(headings + "\n"));
      const std::vector<std::string_view> lines = split(trim(text), '\n');
      EXPECT_EQ(lines.size(), rows("out").size() + 1);
      std::vector<double> numbers;
      for (const std::string_view field : split(lines.at(format == "trackpy" ? 1 : lines.size() - 1), ','))
        numbers.push_back(parse_number<double>(field).value());
      return numbers;
    };
    const std::vector<double> trackpy = first_row("trackpy", "frame,particle,x,y,mass,size,ep");
    EXPECT_EQ(trackpy.at(0), first.frame - 1);
    EXPECT_NEAR(trackpy.at(2), first.x_nm / 100 - 0.5, 1e-4);
    const std::vector<double> spot_on = first_row("spot-on", "frame,t,trajectory,x,y");
    EXPECT_NEAR(spot_on.at(1), (rows("out").back().frame - 1) * 0.01, 1e-6);
    EXPECT_NEAR(spot_on.at(4), rows("out").back().y_nm / 1000, 1e-5);
    expect_error(run({"export", dir_ / "truth.csv", "-o", dir_ / "t.csv", "--format", "spot-on"}), 2, "--frame-time");
  }

  void expect_only_bound_ones_merged() const {
    const Outcome outcome =
        run_ok({"postprocess", dir_ / "out", "-o", dir_ / "post", "--merge-tracks", "--sites", "--drift"});
    EXPECT_THAT(outcome.err, HasSubstr("are of molecules that move; they stay in the table"));
    EXPECT_THAT(contents("post/localizations.csv"), ::testing::Not(HasSubstr(",0,1\n")));
    const std::vector<Localization> moving = truly_moving();
    EXPECT_GT(static_cast<double>(matches(rows("post"), moving, 100).size()),
              0.85 * static_cast<double>(moving.size()));
    EXPECT_LT(rows("post").size(), moving.size() + (rows("truth.csv").size() - moving.size()) / 4);
  }
};

TEST_F(SlowLive, GivesEachMoleculeOneRowAFrameAndOneTrack) {
  scene("--motion 220 --frames 260 --width 56 --height 56");
  run_ok({"calibrate", movie(), "-o", dir_ / "live.json"});
  const Words calibrated{"--calibration", dir_ / "live.json", "--frame-time", "10"};
  run_ok(localize("out") + calibrated);
  const Json record = Json::parse(contents("out/run.json"));
  EXPECT_THAT(record.at("warnings"), IsEmpty());
  EXPECT_GT(score_at(rows("out"), rows("truth.csv"), 100).jaccard(), 90);
  EXPECT_NEAR(within_uncertainty(matches(rows("out"), rows("truth.csv"), 250)), 70, 12);
  EXPECT_GT(links("out").kept, 97);
  EXPECT_GT(links("out").right, 97);
  const Json& motion = record.at("motion");
  EXPECT_NEAR(motion.at("moving_share").get<double>(),
              static_cast<double>(truly_moving().size()) / static_cast<double>(rows("truth.csv").size()), 0.06);
  EXPECT_NEAR(motion.at("step_nm").get<double>(), 220, 22);
  EXPECT_NEAR(motion.at("diffusion_um2_per_s").get<double>(), square(0.22) / 0.02, 0.5);
  EXPECT_THAT(contents("out/report.html"), HasSubstr("fitted mixture"));

  for (const char* shard : {"1/3", "2/3", "3/3"})
    run_ok(localize("parts", std::string("--threads 1 --shard ") + shard) + calibrated);
  run_ok({"merge", dir_ / "parts"});
  expect_same_results("out", "parts");
  expect_exports();
  expect_only_bound_ones_merged();

  run_ok(localize("alone", "--independent-frames") + calibrated);
  Json sharp = Json::parse(contents("live.json"));
  sharp.at("tracks").at("motion") = nullptr;
  run_ok(localize("sharp", "--independent-frames") + Words{"--calibration", dir_.write("sharp.json", sharp.dump())});
  const auto false_rows = [&](const char* folder) {
    return score_at(rows(folder), rows("truth.csv"), 250).false_positives;
  };
  EXPECT_LT(2 * false_rows("alone"), false_rows("sharp"));
  EXPECT_EQ(links("alone").kept, 0);
  EXPECT_THAT(run_ok({"postprocess", dir_ / "alone", "-o", dir_ / "linked", "--link", "50"}).err,
              HasSubstr("warning: molecules move"));
}

TEST_F(SlowLive, FollowsThemIn3d) {
  scene("--motion 150 --frames 150 --width 56 --height 56 --astigmatism 0.6 --depth 350 --z-step 40");
  run_ok(localize("out", "--z-step 40 --effort quick") + Words{"--beads", dir_ / "beads.tif"});
  EXPECT_GT(score_at(rows("out"), rows("truth.csv"), 100).jaccard(), 88);
  EXPECT_GT(links("out").kept, 95);
  const DepthFit depths = fit_depths(matches(rows("out"), rows("truth.csv"), 100));
  EXPECT_NEAR(depths.slope, 1, 0.1);
  EXPECT_NEAR(depths.within_uncertainty, 68, 15);
}

}  // namespace
}  // namespace sparseloc::testing
