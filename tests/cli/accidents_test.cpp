#include "analysis/frames.h"
#include "cli/program.h"
#include "core/filters.h"
#include "io/file/json.h"
#include "run/accidents/raw_frames.h"
#include "run/accidents/turns.h"
#include "run/accidents/twin_halves.h"
#include "support/scenes.h"
#include "support/tiff_builder.h"

// Each accident is found where it happened, and not in the same movie without it.
namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::Optional;

TruthMovie blinking(uint64_t seed, int frames = 120) {
  return TruthMovie({.size = {32, 32}, .frames = frames, .molecules = 8, .on_time = 2, .seed = seed});
}

TruthMovie in_turns(const std::vector<TruthMovie>& channels) {
  TruthMovie movie = channels.front();
  movie.frames.clear();
  for (size_t frame = 0; frame < channels.front().frames.size(); ++frame) {
    for (const TruthMovie& channel : channels) movie.frames.push_back(channel.frames[frame]);
  }
  return movie;
}

TEST(Accidents, ADroppedFrameIsNamed) {
  for (const int turns : {2, 3}) {
    std::vector channels(turns, blinking(1));
    for (int turn = 1; turn < turns; ++turn) {
      channels[turn] = blinking(1 + turn);
      for (Image& frame : channels[turn].frames)
        add_scaled(frame, Image(frame.size(), 20.0F * static_cast<float>(turn)));
    }
    TruthMovie movie = in_turns(channels);
    EXPECT_EQ(find_dropped_frames(movie.source(), turns), std::nullopt);
    movie.frames.erase(movie.frames.begin() + 136);
    EXPECT_THAT(find_dropped_frames(movie.source(), turns), Optional(HasSubstr("at frame 137 of")));
  }
}

TEST(Accidents, ALeakFromTheNextFrameShows) {
  TruthMovie movie = in_turns({blinking(1), blinking(2)});
  EXPECT_EQ(find_leak(movie.source(), 2, 0), std::nullopt);
  for (size_t i = 0; i + 1 < movie.frames.size(); ++i) {
    for (size_t p = movie.frames[i].area() / 2; p < movie.frames[i].area(); ++p)
      movie.frames[i][p] = std::lerp(movie.frames[i][p], movie.frames[i + 1][p], 0.2F);
  }
  EXPECT_THAT(find_leak(movie.source(), 2, 0), Optional(HasSubstr("leaks")));
}

TEST(Accidents, StaleFramesAndAClippedFloorShow) {
  TruthMovie movie = blinking(1);
  EXPECT_TRUE(find_stale_frames(movie.source()).empty());
  EXPECT_EQ(find_clipped_floor(movie.source()), std::nullopt);
  std::fill_n(movie.frames.begin() + 30, 10, movie.frames[29]);
  EXPECT_THAT(find_stale_frames(movie.source()), ::testing::ElementsAre(FrameRange{31, 40}));
  for (Image& frame : movie.frames)
    std::ranges::transform(frame, frame.begin(), [](float value) { return std::max(value - 160, 0.0F); });
  EXPECT_THAT(find_clipped_floor(movie.source()), Optional(HasSubstr("clipped at 0")));
  const TruthMovie counted(
      {.size = {32, 32}, .frames = 20, .molecules = 1, .background = 0.5, .gain = 1, .offset = 0, .read_noise = 0});
  EXPECT_EQ(find_clipped_floor(counted.source()), std::nullopt);
}

TEST(Accidents, HalvesThatShowTheSameMoleculesAreToldFromTwoColours) {
  const auto side_by_side = [](TruthMovie left, const TruthMovie& right) {
    for (size_t i = 0; i < left.frames.size(); ++i) {
      left.frames[i] = left.frames[i].crop({0, 0, 64, 32}, 160);
      for (int y = 0; y < 30; ++y)
        std::reverse_copy(right.frames[i].row(y), right.frames[i].row(y + 1), &left.frames[i](32, y + 2));
    }
    return left;
  };
  EXPECT_THAT(find_twin_halves(side_by_side(blinking(1), blinking(1)).source()), Optional(HasSubstr("left-right")));
  TruthMovie later = blinking(1);
  std::rotate(later.frames.begin(), later.frames.begin() + 17, later.frames.end());
  EXPECT_EQ(find_twin_halves(side_by_side(blinking(1), later).source()), std::nullopt);
  // Two noisy pixels stand out together while the laser is off.
  TruthMovie dark = side_by_side(blinking(1), later);
  Random random(1);
  for (Image& frame : std::span(dark.frames).first(70)) {
    frame = Image(frame.size(), 100);
    for (const int x : {10, 43}) frame(x, 12) += static_cast<float>(50 * random.normal());
  }
  EXPECT_EQ(find_twin_halves(dark.source()), std::nullopt);
}

TEST(Accidents, JoinedTablesAreToldFromTiles) {
  std::vector<Localization> rows = blinking(1).truth;
  EXPECT_EQ(find_frame_restarts(spooled(rows)), std::nullopt);
  const std::vector<Localization> second = rows;
  rows.insert(rows.end(), second.begin(), second.end());
  EXPECT_THAT(find_frame_restarts(spooled(rows)), Optional(HasSubstr(fmt::format("row {}", second.size() + 1))));
  for (Localization& row : std::span(rows).last(second.size())) row.x_nm += 3200;
  EXPECT_EQ(find_frame_restarts(spooled(rows)), std::nullopt);
}

TEST_F(Program, SlowEachOddMovieNamesItsCause) {
  const Path odd = data_dir() / "odd";
  if (!exists(odd)) GTEST_SKIP() << odd << " is absent";
  for (const auto& [name, options, cause] :
       {std::tuple("alternate-dropped-frame", "--alternate 2 --channel 1", "frame 242 of"),
        {"alternate-dropped-frame", "", "frame 242 of"},
        {"alternate-leak", "--alternate 2 --channel 1", "rolling shutter"},
        {"stale-frames", "", "frames 2 to 101 are copies"},
        {"median-subtracted", "", "subtracted"},
        {"biplane", "", "biplane"}}) {
    run_ok(
        Words{"localize", odd / (std::string(name) + ".tif"), "-o", dir_ / "out"} +
        words(std::string("--force --pixel-size 100 --solver biconvex-penalized --fwhm 270 --frames 1:2 ") + options));
    EXPECT_THAT(Json::parse(contents("out/run.json"))["warnings"].dump(), HasSubstr(cause)) << name;
  }
  run_ok({"postprocess", odd / "frames-restart.csv", "-o", dir_ / "post"});
  EXPECT_THAT(contents("post/run.json"), HasSubstr("4 tables joined"));
}

}  // namespace
}  // namespace sparseloc::testing
