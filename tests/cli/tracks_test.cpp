#include <map>
#include <set>

#include "analysis/frames.h"
#include "cli/program.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

class SlowTracks : public Program {
 protected:
  SlowTracks() {
    simulate("--scene uniform --width 48 --height 40 --molecules 12 --on-time 3 --frames 160 --drift 60");
  }
};

TEST_F(SlowTracks, AreTheMoleculesAndCarryAcrossBlocks) {
  run_ok(localize("out"));
  const std::vector<Match> pairs = matches(rows("out"), rows("truth.csv"), 100);
  std::map<int64_t, const Match*> latest;
  double steps = 0;
  double kept = 0;
  double kept_at_edges = 0;
  double edges = 0;
  for (const Match& pair : pairs) {
    if (const Match* before = std::exchange(latest[pair.truth.track], &pair)) {
      const double same = before->found.track == pair.found.track ? 1 : 0;
      steps += 1;
      kept += same;
      if (pair.found.frame % 50 != 1) continue;
      edges += 1;
      kept_at_edges += same;
    }
  }
  EXPECT_GT(kept / steps, 0.95);
  ASSERT_GT(edges, 5);
  EXPECT_GT(kept_at_edges / edges, 0.85);

  std::set<int64_t> tracks;
  for (const Localization& row : rows("out")) tracks.insert(row.track);
  run_ok({"postprocess", dir_ / "out", "-o", dir_ / "merged", "--merge-tracks"});
  EXPECT_EQ(rows("merged").size(), tracks.size());
  run_ok(localize("alone", "--independent-frames"));
  EXPECT_LT(score_at(rows("out"), rows("truth.csv"), 100).rmse_nm,
            0.8 * score_at(rows("alone"), rows("truth.csv"), 100).rmse_nm);
}

TEST_F(SlowTracks, HaveTheSameBytesHoweverTheRunIsCutUp) {
  run_ok(localize("one", "--threads 1 --effort quick"));
  run_ok(localize("five", "--threads 5 --effort quick"));
  expect_same_results("one", "five");
  const Words saved{"--effort", "quick", "--calibration", dir_ / "one/calibration.json"};
  for (const char* shard : {"1/3", "2/3", "3/3"}) run_ok(localize("sharded") + saved + Words{"--shard", shard});
  const std::string rows_file = contents("sharded/shards/2-of-3.rows");
  std::filesystem::remove(dir_ / "sharded/shards/2-of-3.rows");
  dir_.write("sharded/shards/2-of-3.rows.part", rows_file.substr(0, rows_file.size() / 2));
  run_ok(localize("sharded", "--shard 2/3 --resume") + saved);
  run_ok({"merge", dir_ / "sharded"});
  EXPECT_TRUE(contents("sharded/localizations.csv") == contents("one/localizations.csv"));

  run_ok(localize("some", "--frames 101:117") + saved);
  std::vector<Localization> expected = rows("one");
  keep_frames(expected, {101, 117});
  const std::vector<Match> pairs = matches(rows("some"), expected, 1e-6);
  EXPECT_EQ(pairs.size(), expected.size());
  for (const Match& pair : pairs) EXPECT_EQ(pair.found.track, pair.truth.track);
}

}  // namespace
}  // namespace sparseloc::testing
