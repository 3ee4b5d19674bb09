#include "calibrate/base.h"

#include <gmock/gmock.h>

#include "calibrate/camera/pixel_maps.h"
#include "calibrate/first_look.h"
#include "calibrate/scene/unresolved.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

constexpr SimulationOptions kFewSpots{.structure = {Scene::uniform}, .size = {40, 40}, .frames = 60, .molecules = 2};
constexpr double kTrueSigma = kFewSpots.fwhm_nm / kFwhmPerSigma / 100;

FirstLook first_look_at(const TruthMovie& movie) {
  return take_first_look(Sample(movie.source()), {}, known_calibration(), false);
}

TEST(PlainSpots, AreTheLoneRoundOnesAndAreFittedExactly) {
  const Image frame = clean_frame(
      {60, 30}, 2.9, 160,
      {{10.3F, 12.8F, 6000}, {30, 15, 6000}, {35, 15, 6000}, {50, 15, 6000}, {52.5F, 15, 6000}, {20, 1, 6000}});
  const std::vector<PlainSpot> spots = find_plain_spots(frame, known_calibration().camera.noise, 1.4);
  ASSERT_EQ(spots.size(), 1U);
  EXPECT_NEAR(spots[0].x, 10.3, 0.005);
  EXPECT_NEAR(spots[0].y, 12.8, 0.005);
  EXPECT_NEAR(spots[0].light, 6000, 60);
  EXPECT_NEAR(square(spots[0].sigma), square(2.9 / kFwhmPerSigma) + 1.0 / 12, 0.03);
}

TEST(Base, FindsTheWidthAndTheLightFromAPoorGuess) {
  const TruthMovie movie(kFewSpots);
  for (const double guess : {0.8, 2.2}) {
    const Base base = measure_base(Sample(movie.source()), known_calibration().camera, guess);
    EXPECT_NEAR(base.sigma, kTrueSigma, 0.07) << guess;
    EXPECT_NEAR(base.light / 2, kFewSpots.photons, 300) << guess;
  }
  EXPECT_FALSE(
      measure_base(Sample(TruthMovie({.frames = 10, .molecules = 0}).source()), known_calibration().camera, 1.3)
          .is_sure());
}

TEST(Base, IsNotOutvotedByBumpsOfTheBackground) {
  TruthMovie movie(kFewSpots);
  const Image bumps = clean_frame(kFewSpots.size, 5, 0, {{9, 9, 2e4}, {30, 10, 2e4}, {10, 30, 2e4}, {31, 31, 2e4}});
  Random random(1);
  for (Image& frame : movie.frames) add_light(bumps, frame, random);
  EXPECT_NEAR(first_look_at(movie).base.light / 2, kFewSpots.photons, 500);
}

TEST(Base, HoldsWhenMostFramesAreEmptyOrHitByRays) {
  TruthMovie movie({.size = kFewSpots.size, .frames = 200, .molecules = 0});
  std::ranges::copy(TruthMovie(kFewSpots).frames, movie.frames.begin() + 100);
  for (int i = 0; i < 40; ++i) std::fill_n(&movie.frames[size_t{5} * i](i % 30, i), 1 + i % 4, 20'000.0F);
  const FirstLook look = first_look_at(movie);
  EXPECT_GE(look.sample.frames().front(), 101);
  EXPECT_NEAR(look.base.sigma, kTrueSigma, 0.07);
  EXPECT_NEAR(look.fits.value().gaussian.model.sigma_nm() / 100, kTrueSigma, 0.05);
  EXPECT_TRUE(look.scenery.unresolved.empty());
}

TEST(FirstLook, FindsBeadsThatJumpWithTheStageAndOutnumberTheMolecules) {
  TruthMovie movie({.structure = {Scene::uniform}, .size = {48, 48}, .frames = 120, .molecules = 1});
  Random random(1);
  for (size_t i = 0; i < movie.frames.size(); ++i) {
    const float x = i < 60 ? 0 : 4;
    add_light(clean_frame({48, 48}, kFewSpots.fwhm_nm / 100, 0,
                          {{9 + x, 9, 2e4}, {34 + x, 10, 2e4}, {10 + x, 36, 2e4}, {33 + x, 35, 2e4}}),
              movie.frames[i], random);
  }
  EXPECT_EQ(first_look_at(movie).scenery.fiducials.size(), 4U);
}

TEST(Unresolved, TakesInTheGlowAfterAStartThatTheCameraClips) {
  TruthMovie movie({.size = {48, 48}, .frames = 200, .molecules = 5});
  std::vector<Molecule> dyes;
  for (const Localization& row : movie.truth)
    dyes.push_back({static_cast<float>(row.x_nm / 100), static_cast<float>(row.y_nm / 100), 1});
  const Image structure = clean_frame({48, 48}, kFewSpots.fwhm_nm / 100, 0, dyes);
  Camera camera = known_calibration().camera;
  camera.saturation = 4095;
  for (int i = 0; i < 45; ++i) {
    add_scaled(movie.frames[i], structure, 1e7F / std::ranges::max(structure) * std::pow(0.67F, static_cast<float>(i)));
    for (float& value : movie.frames[i]) value = std::min(value, 4095.0F);
  }
  Scenery scenery;
  find_unresolved(Sample(movie.source()), camera, kTrueSigma, 400, scenery);
  ASSERT_EQ(scenery.unresolved.size(), 1U);
  // In frame 27 the glow is still most of a molecule's height.
  EXPECT_THAT(scenery.unresolved[0].last, ::testing::AllOf(::testing::Ge(27), ::testing::Le(36)));
}

TEST(QuietPixels, AreMeasuredBesideAHotOne) {
  TruthMovie movie({.size = {16, 16}, .frames = 200, .molecules = 0});
  Random random(1);
  for (Image& frame : movie.frames) frame(7, 8) += 30 * random.normal();
  Camera camera = known_calibration().camera;
  camera.hot_pixels = {{8, 8}};
  EXPECT_NEAR(measure_quiet_pixels(Sample(movie.source()), camera).excess_variance(7, 8), 900, 350);
}

TEST(Base, SeesDyesThatAreTooFaintForOneFrame) {
  TruthMovie movie({.size = kFewSpots.size, .frames = 60, .molecules = 0});
  const Image dyes = clean_frame(kFewSpots.size, kFewSpots.fwhm_nm / 100, 0,
                                 {{9, 9, 200}, {30, 10, 200}, {10, 30, 200}, {31, 31, 200}});
  Random random(1);
  for (Image& frame : movie.frames) add_light(dyes, frame, random);
  const FirstLook look = first_look_at(movie);
  EXPECT_NEAR(look.base.light / 2, 200, 40);
  EXPECT_GT(look.scenery.spot_frames, 20);
}

TEST(Sample, RunsToLearnFromNeverTouchThoseToJudgeOn) {
  for (const int frames : {45, 200, 3000}) {
    const TruthMovie movie({.size = {8, 8}, .frames = frames, .molecules = 0});
    const Sample all(movie.source());
    std::vector<FrameRange> runs = all.runs(frames / 200 + 1, 14);
    std::ranges::copy(all.without(runs).runs(20, 14), std::back_inserter(runs));
    std::vector<int> uses(frames + 1);
    for (const FrameRange run : runs) {
      for (FrameNumber frame = run.first; frame <= run.last; ++frame) ++uses.at(frame);
    }
    EXPECT_EQ(std::ranges::max(uses), 1);
    EXPECT_GT(std::ranges::count(uses, 1), std::min(frames, 280) * 2 / 3);
  }
}

}  // namespace
}  // namespace sparseloc::testing
