#include <csignal>
#include <thread>

#include "cli/program.h"
#include "io/file/json.h"
#include "run/store/result_folder.h"
#include "support/movies.h"
#include "support/scenes.h"
#include "support/tiff_builder.h"

namespace sparseloc::testing {
namespace {

using std::filesystem::exists;
using ::testing::HasSubstr;

class LongRun : public Program {
 protected:
  /// Runs until the file-size limit fails a write, as a full disk would.
  static Outcome run_with_room(const Words& arguments, int kilobytes) {
    return Process(arguments, {"bash", "-c", "ulimit -f " + std::to_string(kilobytes) + "; exec \"$@\"", "bash"})
        .wait();
  }

  void wait_for_growth(const std::string& name, uintmax_t bytes) const {
    std::error_code absent;
    for (const Stopwatch stopwatch; std::filesystem::file_size(dir_ / name, absent) < bytes || absent;) {
      ASSERT_LT(stopwatch.seconds(), 120);
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  }
};

TEST_F(LongRun, SlowResumesAfterEachKindOfSignal) {
  simulate("--frames 900");
  run_ok(localize("unbroken"));
  uintmax_t bytes = 0;
  for (const auto& [signal, exit_code] : {std::pair(SIGINT, 130), {SIGTERM, 143}, {SIGKILL, -SIGKILL}}) {
    Process process(localize("out", "--resume --threads 1"));
    wait_for_growth("out/checkpoint/run.rows.part", bytes += 20'000);
    process.send(signal);
    EXPECT_EQ(process.wait().exit_code, exit_code);
    EXPECT_FALSE(exists(dir_ / "out/localizations.csv"));
  }
  expect_error(run(localize("out")), 1, "--resume");
  EXPECT_THAT(run_ok(localize("out", "--resume")).err, HasSubstr("resuming after"));
  expect_same_results("out", "unbroken");
  EXPECT_FALSE(exists(dir_ / "out/checkpoint"));
}

TEST_F(LongRun, SlowResumesAfterAFullDiskAtEachStage) {
  simulate("--frames 90");
  run_ok(localize("unbroken"));
  int failures = 0;
  for (int kilobytes = 4; !exists(dir_ / "out/run.json"); kilobytes += 8) {
    const Outcome outcome = run_with_room(localize("out", "--resume"), kilobytes);
    if (outcome.exit_code == 0) break;
    expect_error(outcome, 1, "File too large");
    ++failures;
    for (const std::string name : {"/localizations.csv", "/image.tif", "/report.html"}) {
      EXPECT_TRUE(!exists(dir_ / "out" + name) || contents("out" + name) == contents("unbroken" + name)) << name;
    }
  }
  EXPECT_GE(failures, 5);
  expect_same_results("out", "unbroken");
}

TEST_F(LongRun, SlowRunningOutOfRoomOrThreadsOnSeveralTilesIsAnError) {
  simulate("--width 16 --height 600 --frames 200 --molecules 20 --on-time 2 --scene uniform");
  run_ok({"calibrate", movie(), "-o", dir_ / "saved.json"});
  const Words saved{"--calibration", dir_ / "saved.json", "--effort", "quick", "--resume"};
  run_ok(localize("unbroken") + saved);
  const auto manifest_kilobytes = static_cast<int>(std::filesystem::file_size(dir_ / "saved.json") / 1000 + 8);
  expect_error(run_with_room(localize("out", "--threads 4") + saved, manifest_kilobytes), 1, "File too large");
  expect_error(
      Process(localize("out", "--threads 4000") + saved, {"bash", "-c", "ulimit -v 2000000; exec \"$@\"", "bash"})
          .wait(),
      1, "fewer --threads");
  run_ok(localize("out") + saved);
  expect_same_results("out", "unbroken");
}

TEST_F(LongRun, SlowCheckFindsTheRunsOwnOptionsAndRepeatsItsWarnings) {
  simulate("--frames 40 --on-time 2");
  const std::string odd_name = dir_ / "caf\xe9.tif";
  std::filesystem::copy_file(movie(), odd_name);
  std::filesystem::create_directory(dir_ / "out");
  const std::string own = dir_.write("out/config.toml", "solver = \"biconvex-penalized\"\n");
  run_ok(localize("out") + Words{"--config", own});
  run_ok(Words{"localize", odd_name, "-o", dir_ / "out"} + words("--force --psf gaussian --fwhm 500"));
  const Outcome outcome = run_ok({"check", dir_ / "out"});
  EXPECT_THAT(outcome.out, ::testing::StartsWith("The result is in doubt"));
  EXPECT_THAT(outcome.err, HasSubstr("FWHM of 500"));
  const std::string page = contents("out/check.html");
  EXPECT_THAT(page, ::testing::AllOf(HasSubstr("</h1>\n<p id=\"verdict\""), HasSubstr("FWHM of 500")));
  EXPECT_THAT(page, ::testing::Not(::testing::AnyOf(HasSubstr("holds"), HasSubstr("cautious"))));
}

TEST_F(LongRun, ResumeAcceptsAFinishedRunAndRefusesChanges) {
  run_ok(localize("out", "--resume"));
  const std::string record = contents("out/run.json");
  run_ok(localize("out", "--resume --threads 1"));
  expect_error(run(localize("out", "--resume --fwhm 300")), 1, "--fwhm is 300");
  for (const std::string option :
       {"--effort quick", "--independent-frames", "--gain 2", "--background 160", "--upsample 3"})
    expect_error(run(localize("out", "--resume " + option)), 1, words(option).front());
  std::vector<Image> frames = frames_of(Movie({movie()}));
  frames[3](5, 5) += 1;
  dir_.write("movie.tif", encode_tiff(frames));
  expect_error(run(localize("out", "--resume --pixel-size 100")), 1, "pixels have changed");
  EXPECT_EQ(contents("out/run.json"), record);
}

TEST_F(LongRun, ShardsWrittenAtOnceMergeIntoTheSingleRun) {
  run_ok(localize("single", "--frames 3:6"));
  std::vector<std::unique_ptr<Process>> processes;
  for (int shard = 1; shard <= 5; ++shard)
    processes.push_back(
        std::make_unique<Process>(localize("out", "--frames 3:6 --shard " + std::to_string(shard) + "/5")));
  for (const auto& process : processes) EXPECT_EQ(process->wait().exit_code, 0);
  run_ok({"merge", dir_ / "out"});
  expect_same_results("out", "single");
  run_ok(localize("out", "--frames 3:6 --shard 2/5 --resume"));
}

TEST_F(LongRun, AMergedRunNoticesThatTheMovieHasChanged) {
  std::vector<Image> frames = frames_of(Movie({movie()}));
  const std::string options = "--solver biconvex-penalized --pixel-size 100 ";
  for (const char* shard : {"--shard 1/2", "--shard 2/2"}) run_ok(localize("out", options + shard));
  run_ok({"merge", dir_ / "out"});
  EXPECT_THAT(run_ok(localize("out", options + "--resume")).out, HasSubstr("already finished"));
  frames[3](5, 5) += 1;
  dir_.write("movie.tif", encode_tiff(frames));
  expect_error(run(localize("out", options + "--resume")), 1, "pixels have changed");
}

TEST_F(LongRun, MergeNamesEveryShardThatIsNotRight) {
  const Words merge{"merge", dir_ / "out"};
  const auto shard = [&](const std::string& options) {
    return localize("out", "--solver biconvex-penalized --shard " + options);
  };
  expect_error(run(merge), 1, "no shards");
  run_ok(shard("1/4"));
  run_ok(shard("3/4 --rho 0.2"));
  run_ok(shard("4/4"));
  std::filesystem::rename(dir_ / "out/shards/4-of-4.rows", dir_ / "out/shards/4-of-4.rows.part");
  expect_error(run(merge), 1, "missing shard 2/4; unfinished shard 4/4; mismatched shard 3/4 (--rho is 0.2");
  for (const char* options : {"2/4", "3/4 --force", "4/4 --resume"}) run_ok(shard(options));

  const std::string whole = contents("out/shards/1-of-4.rows");
  std::string damaged = whole;
  damaged[damaged.size() / 2] ^= 1;
  dir_.write("out/shards/1-of-4.rows", damaged);
  expect_error(run(merge), 1, "1-of-4.rows is damaged");
  EXPECT_FALSE(exists(dir_ / "out/localizations.csv"));
  run_ok(shard("1/4 --resume"));
  run_ok(merge);
  run_ok(localize("single", "--solver biconvex-penalized"));
  expect_same_results("out", "single");
}

TEST_F(LongRun, ASecondRunOnTheSameShardIsTurnedAway) {
  prepare_folder(dir_ / "out/shards");
  const auto held = take_lock(dir_ / "out/shards/1-of-2.lock", "it");
  expect_error(run(localize("out", "--shard 1/2 --force")), 1, "already working on shard 1/2");
  run_ok(localize("out", "--shard 2/2"));
}

// The files in tests/formats were written by the release that introduced each version, and never change.
TEST_F(LongRun, FilesOfFormatVersion1StillOpen) {
  std::filesystem::copy(source_dir() / "tests/formats/v1", dir_ / "v1", std::filesystem::copy_options::recursive);
  const Words from_config{"localize",      dir_ / "v1/movie.tif",       "--config", dir_ / "v1/config.toml",
                          "--calibration", dir_ / "v1/calibration.json"};
  run_ok(from_config + Words{"-o", dir_ / "v1/sharded", "--shard", "2/2", "--resume"});
  run_ok({"merge", dir_ / "v1/sharded"});
  // The last frame was missing from the second shard, and is today's solver's.
  const std::string stored = contents("v1/finished/localizations.csv");
  EXPECT_THAT(contents("v1/sharded/localizations.csv"),
              ::testing::StartsWith(stored.substr(0, stored.rfind('\n', stored.find(",4,")))));
  EXPECT_EQ(rows("v1/sharded").back().frame, 4);
  EXPECT_THAT(run_ok(from_config + Words{"-o", dir_ / "v1/finished", "--resume"}).out, HasSubstr("already finished"));
  run_ok({"postprocess", dir_ / "v1/finished", "-o", dir_ / "post"});
  EXPECT_EQ(contents("post/localizations.csv"), stored);
  EXPECT_THAT(contents("post/report.html"), HasSubstr("Raw frame"));
}

TEST_F(LongRun, FilesOfFormatVersion2StillOpen) {
  std::filesystem::copy(source_dir() / "tests/formats/v2", dir_ / "v2", std::filesystem::copy_options::recursive);
  run_ok({"localize", dir_ / "v2/movie.tif", "--calibration", dir_ / "v2/calibration.json", "-o", dir_ / "v2/sharded",
          "--shard", "2/2", "--resume"});
  run_ok({"merge", dir_ / "v2/sharded"});
  // The last frames were missing from the second shard, and are today's solver's.
  const std::string stored = contents("v2/finished/localizations.csv");
  EXPECT_THAT(contents("v2/sharded/localizations.csv"),
              ::testing::StartsWith(stored.substr(0, stored.rfind('\n', stored.find(",25,")))));
  EXPECT_GT(score_at(rows("v2/sharded"), rows("v2/finished"), 50).jaccard(), 90);
  EXPECT_EQ(rows("v2/sharded/fiducials.csv").size(), rows("v2/finished/fiducials.csv").size());
  run_ok({"postprocess", dir_ / "v2/finished", "-o", dir_ / "post"});
  EXPECT_EQ(contents("post/localizations.csv"), stored);
  run_ok({"localize", dir_ / "v2/movie.tif", "--calibration", dir_ / "v2/pupil-calibration.json", "-o", dir_ / "flat",
          "--independent-frames", "--frames", "1:6"});
  EXPECT_GT(score_at(rows("flat"), rows("v2/finished"), 100).precision(), 80);
}

TEST_F(LongRun, FilesOfFormatVersion3StillOpen) {
  std::filesystem::copy(source_dir() / "tests/formats/v3", dir_ / "v3", std::filesystem::copy_options::recursive);
  run_ok({"localize", dir_ / "v3/movie.tif", "--calibration", dir_ / "v3/finished/calibration.json", "-o",
          dir_ / "v3/sharded", "--shard", "2/2", "--resume"});
  run_ok({"merge", dir_ / "v3/sharded"});
  EXPECT_GT(score_at(rows("v3/sharded"), rows("v3/finished"), 50).jaccard(), 90);
  EXPECT_EQ(rows("v3/sharded/fiducials.csv").size(), rows("v3/finished/fiducials.csv").size());
  run_ok({"postprocess", dir_ / "v3/finished", "-o", dir_ / "post"});
  EXPECT_EQ(contents("post/localizations.csv"), contents("v3/finished/localizations.csv"));
  // That map is a shift by 4,000 nm.
  run_ok({"postprocess", dir_.write("one.csv", "frame,x [nm],y [nm]\n1,6000,2000\n"), "-o", dir_ / "moved",
          "--register", dir_ / "v3/map.json"});
  EXPECT_NEAR(rows("moved")[0].x_nm, 2000, 1);
  // Its journals did not count what they left out.
  EXPECT_TRUE(Json::parse(contents("v3/sharded/run.json")).at("left_out").is_null());
}

TEST_F(LongRun, FilesOfFormatVersion4StillOpen) {
  std::filesystem::copy(source_dir() / "tests/formats/v4", dir_ / "v4", std::filesystem::copy_options::recursive);
  run_ok({"localize", dir_ / "v4/movie.tif", "--calibration", dir_ / "v4/finished/calibration.json", "-o",
          dir_ / "v4/sharded", "--shard", "2/2", "--resume"});
  run_ok({"merge", dir_ / "v4/sharded"});
  EXPECT_GT(score_at(rows("v4/sharded"), rows("v4/finished"), 50).jaccard(), 90);
  EXPECT_EQ(Json::parse(contents("v4/sharded/run.json")).at("left_out").at("fiducial"),
            rows("v4/finished/fiducials.csv").size());
  run_ok({"postprocess", dir_ / "v4/finished", "-o", dir_ / "post"});
  EXPECT_EQ(contents("post/localizations.csv"), contents("v4/finished/localizations.csv"));
  // Only these journals have the stage's steps.
  EXPECT_FALSE(std::filesystem::exists(dir_ / "v4/sharded/track_drift.csv"));
  run_ok({"merge", dir_ / "v4/stepped"});
  EXPECT_EQ(contents("v4/stepped/track_drift.csv"), contents("v4/track_drift.csv"));
  run_ok(
      {"localize", dir_ / "v4/movie.tif", "--calibration", dir_ / "v4/moving-calibration.json", "-o", dir_ / "live"});
  EXPECT_TRUE(Json::parse(contents("live/run.json")).at("parameters").contains("molecules_move"));
}

}  // namespace
}  // namespace sparseloc::testing
