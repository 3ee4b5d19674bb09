#include <gmock/gmock.h>
#include <sparseloc/sparseloc.h>

#include "io/table/table_reader.h"
#include "support/process.h"
#include "support/scenes.h"
#include "support/tiff_builder.h"

namespace sparseloc::testing {
namespace {

std::vector<FrameView> views_of(const std::vector<Image>& frames) {
  std::vector<FrameView> views;
  views.reserve(frames.size());
  for (const Image& frame : frames) views.push_back({{frame.row(0), frame.area()}, frame.width(), frame.height()});
  return views;
}

TEST(Microscope, GivesWhatTheProgramGives) {
  const TruthMovie movie({.size = {32, 24}, .frames = 12, .molecules = 10});
  const std::vector<FrameView> views = views_of(movie.frames);
  const TempDir dir;
  Microscope::calibrate(views, {.pixel_size_nm = 100}).save(dir / "saved.json");
  const Microscope microscope = Microscope::load(dir / "saved.json");
  const std::vector<Emitter> emitters = microscope.localize(views[4], 5);

  run_ok(Words{"localize", dir.write("movie.tif", encode_tiff(movie.frames)), "-o", dir / "out"} +
         words("--pixel-size 100 --frames 5:5 --independent-frames"));
  const std::vector<Localization> rows = read_table(dir / "out").rows;
  ASSERT_EQ(emitters.size(), rows.size());
  ASSERT_GT(rows.size(), 3U);
  for (size_t i = 0; i < rows.size(); ++i) {
    EXPECT_NEAR(emitters[i].x_nm, rows[i].x_nm, 1e-3);
    EXPECT_NEAR(emitters[i].y_nm, rows[i].y_nm, 1e-3);
    EXPECT_NEAR(emitters[i].photons, rows[i].photons, 1e-2);
  }
  EXPECT_THROW(microscope.localize({views[0].pixels, 24, 32}, 1), std::runtime_error);
  EXPECT_THROW(Microscope::calibrate(views, {}), std::runtime_error);
}

TEST(SlowMicroscope, LeavesItsOwnMoviesSceneBehind) {
  SimulationOptions scene{.structure = {Scene::uniform},
                          .size = {40, 40},
                          .frames = 80,
                          .molecules = 5,
                          .on_time = 2,
                          .cell = 150,
                          .fiducials = 1};
  TruthMovie first(scene);
  std::copy_n(TruthMovie({.size = scene.size, .frames = 4, .molecules = 3000}).frames.begin(), 4, first.frames.begin());
  const Microscope microscope = Microscope::calibrate(views_of(first.frames), {.pixel_size_nm = 100});
  EXPECT_THAT(microscope.localize(views_of(first.frames)[1], 2), ::testing::IsEmpty());
  EXPECT_FALSE(microscope.localize_frames(std::span<const FrameView>(views_of(first.frames)).subspan(9, 4), {10})
                   .fiducials.empty());

  scene.cell = scene.fiducials = 0;
  scene.seed = 2;
  scene.photons = 5000;
  TruthMovie other(scene);
  for (Image& frame : other.frames)
    std::ranges::transform(frame, frame.begin(), [](float value) { return std::min(value, 1023.0F); });
  const std::vector<FrameView> views = views_of(other.frames);
  const auto expect_right = [&](const std::vector<Localization>& rows, int frames) {
    std::vector<Localization> truth = other.truth;
    std::erase_if(truth, [&](const Localization& row) { return row.frame > frames; });
    EXPECT_GT(score_at(rows, truth, 100).precision(), 90) << frames;
    EXPECT_GT(score_at(rows, truth, 100).recall(), 75) << frames;
  };
  for (const int frames : {6, 80}) {
    const RunResult result = microscope.localize_frames(std::span(views).first(frames));
    EXPECT_TRUE(result.fiducials.empty());
    std::vector<Localization> rows(result.molecules.size());
    std::ranges::transform(result.molecules, rows.begin(), [](const TrackedEmitter& one) {
      return Localization{.frame = one.frame, .x_nm = one.x_nm, .y_nm = one.y_nm};
    });
    expect_right(rows, frames);
  }
  std::vector<Localization> rows;
  for (int frame = 1; frame <= 5; ++frame) {
    for (const Emitter& one : microscope.localize(views[frame - 1], frame))
      rows.push_back({.frame = frame, .x_nm = one.x_nm, .y_nm = one.y_nm});
  }
  expect_right(rows, 5);
}

TEST(SlowMicroscope, FollowsTracksInDepthAsTheProgramDoes) {
  const SimulationOptions scene{.structure = {Scene::uniform},
                                .size = {32, 24},
                                .frames = 60,
                                .molecules = 3,
                                .on_time = 3,
                                .depth_nm = 300,
                                .aberrations = {.astigmatism = 0.6},
                                .z_step_nm = 40};
  const TruthMovie movie(scene);
  const std::vector<Image> planes = Simulator(scene).bead_stack(40);
  const Microscope microscope =
      Microscope::calibrate(views_of(movie.frames), {.pixel_size_nm = 100}, {views_of(planes), 40});
  ASSERT_TRUE(microscope.measures_depth());
  const std::vector<TrackedEmitter> found = microscope.localize_frames(views_of(movie.frames)).molecules;

  const TempDir dir;
  run_ok(Words{"localize", dir.write("movie.tif", encode_tiff(movie.frames)), "-o", dir / "out", "--beads",
               dir.write("beads.tif", encode_tiff(planes))} +
         words("--pixel-size 100 --z-step 40"));
  const std::vector<Localization> rows = read_table(dir / "out").rows;
  ASSERT_EQ(found.size(), rows.size());
  EXPECT_GT(score_at(rows, movie.truth, 100).jaccard(), 80);
  for (size_t i = 0; i < rows.size(); ++i) {
    EXPECT_EQ(found[i].track, rows[i].track);
    EXPECT_NEAR(found[i].y_nm, rows[i].y_nm, 1e-3);
    EXPECT_NEAR(found[i].z_nm, rows[i].z_nm, 1e-2);
  }
}

}  // namespace
}  // namespace sparseloc::testing
