#include <gmock/gmock.h>

#include "calibrate/camera/camera_fit.h"
#include "calibrate/camera/pixel_maps.h"
#include "calibrate/file/calibration_file.h"
#include "calibrate/psf/psf_fit.h"
#include "calibrate/scene/fiducial_search.h"
#include "core/error.h"
#include "core/filters.h"
#include "io/file/json.h"
#include "support/moments.h"
#include "support/places.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::ThrowsMessage;

constexpr SimulationOptions kScene{.frames = 120};

TEST(SlowCalibration, MeasuresThePsfAndTheCamera) {
  for (const SimulationOptions& scene :
       std::vector<SimulationOptions>{{.gain = 0.5, .offset = 400},
                                      {.psf = PsfShape::airy, .on_time = 2, .hump = 120, .fade = 0.4},
                                      {.size = {100, 40}, .fwhm_nm = 420, .gain = 12, .offset = 1000},
                                      {.fwhm_nm = 200}}) {
    const Calibration calibration = TruthMovie(scene).calibrate({.with_priors = false});
    EXPECT_EQ(calibration.psf.shape, scene.psf);
    EXPECT_NEAR(calibration.psf.fwhm_nm / scene.fwhm_nm, 1, 0.012);
    EXPECT_NEAR(calibration.camera.gain / scene.gain, 1, scene.fwhm_nm < 250 ? 0.1 : 0.05);
    EXPECT_NEAR(calibration.camera.offset, scene.offset, 8 * scene.gain);
    EXPECT_THAT(calibration.camera.hot_pixels, IsEmpty());
    EXPECT_THAT(calibration.warnings, IsEmpty());
  }
}

TEST(SlowCalibration, MeasuresTheProfileOfAPsfWithAHalo) {
  // The same seed puts the same molecules in the first frame of both movies.
  TruthMovie movie({.frames = 1});
  movie.frames.clear();
  for (uint64_t seed = 1; seed <= 400; ++seed) {
    const SimulationOptions core{
        .structure = {Scene::uniform}, .frames = 1, .fwhm_nm = 260, .molecules = 60, .seed = seed};
    SimulationOptions halo = core;
    halo.fwhm_nm = 480;
    movie.frames.push_back(Simulator(core).next_frame().pixels);
    const Image wide = Simulator(halo).next_frame().pixels;
    std::transform(wide.begin(), wide.end(), movie.frames.back().begin(), movie.frames.back().begin(), std::plus<>());
  }
  const Calibration calibration = movie.calibrate({.with_priors = false});
  ASSERT_EQ(calibration.psf.shape, PsfShape::radial);
  const Psf measured(calibration.psf, 100);
  for (const double x : {0.0, 1.0, 2.0, 3.0}) {
    const auto light = [&](double fwhm) { return Psf({PsfShape::gaussian, fwhm}, 100).light_in_square(x, 0, 1) / 2; };
    EXPECT_NEAR(measured.light_in_square(x, 0, 1), light(260) + light(480), 0.003);
  }
}

TEST(SlowCalibration, LearnsTheBrightnessAndSurvivesSaving) {
  const Calibration calibration = TruthMovie({.frames = 60, .photons = 1500, .spread = 0.3}).calibrate();
  const Histogram& prior = calibration.tracks.value().single;
  EXPECT_NEAR(std::exp(prior.quantile(0.5)) / 2, 1500, 120);
  EXPECT_NEAR((prior.quantile(0.84F) - prior.quantile(0.16F)) / 2, 0.3, 0.08);

  const TempDir dir;
  write_calibration(dir / "saved.json", calibration);
  const Calibration loaded = read_calibration(dir / "saved.json");
  EXPECT_EQ(loaded.psf, calibration.psf);
  EXPECT_EQ(loaded.camera, calibration.camera);
  EXPECT_EQ(loaded.tracks.value().single.levels(), prior.levels());
  EXPECT_EQ(loaded.tracks.value().density.cells, calibration.tracks.value().density.cells);
}

TEST(SlowCalibration, FindsTheOnlyBeadInAShortMovieOfAWideCrowd) {
  for (const double on_time : {0.0, 8.0}) {
    const TruthMovie movie({.structure = {Scene::uniform},
                            .size = {256, 256},
                            .frames = 22,
                            .molecules = 2400,
                            .on_time = on_time,
                            .fiducials = 1});
    const Sample sample(movie.source());
    const Camera camera = movie.calibrate({.with_priors = false}).camera;
    SpotCensus census = take_census(sample, camera, 1.25);
    Scenery scenery;
    find_fiducials(census, sample, camera, 1.25, scenery);
    EXPECT_EQ(scenery.fiducials.size(), 1U) << on_time;
  }
}

TEST(SlowCalibration, InventsNoMapsFromAShortDenseMovie) {
  const Calibration calibration = TruthMovie({.frames = 24}).calibrate();
  EXPECT_TRUE(calibration.camera.maps.empty());
  EXPECT_TRUE(calibration.scenery.is_empty());
}

TEST(Calibration, TellsUprightFilamentsFromTheOffsetsOfColumns) {
  constexpr Size kSize{32, 32};
  TruthMovie movie({.size = kSize, .frames = 60, .molecules = 0});
  Random random(1);
  for (Image& frame : movie.frames) {
    std::vector<Molecule> lit;
    for (const float x : {4.2F, 10.5F, 16.9F, 21.3F, 27.6F}) {
      for (int i = 0; i < 6; ++i) lit.push_back({x, 32 * random.uniform(), 4000});
    }
    add_light(clean_frame(kSize, 2.9, 0, lit), frame, random);
  }
  const auto offsets = [&] {
    Calibration calibration;
    const CalibrationOptions options;
    const CameraFit fit(Sample(movie.source()), options, calibration, false);
    return calibration.camera.maps.offset;
  };
  EXPECT_TRUE(offsets().empty());
  for (Image& frame : movie.frames) {
    for (size_t i = 0; i < frame.area(); ++i) frame[i] += i % 2 == 0 ? 10 : -10;
  }
  const Image stripes = offsets();
  ASSERT_FALSE(stripes.empty());
  Moments errors;
  for (size_t i = 0; i < stripes.area(); ++i) errors.add(stripes[i] - (i % 2 == 0 ? 10.0 : -10.0));
  EXPECT_LT(std::sqrt(errors.variance()), 5);
}

TEST(Calibration, MapsNoisyPixelsOnTheBorderToo) {
  TruthMovie movie({.size = {24, 24}, .frames = 200, .molecules = 0});
  const std::array<Pixel, 6> noisy{{{0, 0}, {9, 0}, {23, 12}, {5, 5}, {12, 16}, {18, 7}}};
  Random random(1);
  for (Image& frame : movie.frames) {
    for (const Pixel pixel : noisy) frame(pixel.x, pixel.y) += 20 * random.normal();
  }
  const Sample sample(movie.source());
  const Camera camera = known_calibration().camera;
  const Image variance =
      learn_pixel_maps(sample, camera, movie.frames.front(), measure_quiet_pixels(sample, camera)).variance;
  ASSERT_FALSE(variance.empty());
  for (const Pixel pixel : noisy) EXPECT_NEAR(variance(pixel.x, pixel.y), 400, 200) << pixel.x << ", " << pixel.y;
  EXPECT_EQ(std::ranges::count_if(variance, [](float excess) { return excess > 100; }), noisy.size());
}

TEST(Calibration, TheMasksOfBeadsGiveThePsfNoWings) {
  TruthMovie movie({.structure = {Scene::uniform}, .molecules = 30});
  for (Image& frame : movie.frames) {
    for (int y = 0; y < frame.height(); ++y) {
      for (int x = 0; x < frame.width(); ++x) {
        if (std::min(std::hypot(x - 20, y - 22), std::hypot(x - 44, y - 36)) < 11) frame(x, y) = NAN;
      }
    }
  }
  const PsfFits fits =
      fit_psf(measure_power_spectrum(Sample(movie.source()), Camera(), Sample::Spacing::adjacent), 100).value();
  const Psf truth({PsfShape::gaussian, kScene.fwhm_nm}, 100);
  EXPECT_NEAR(Psf(fits.radial.model, 100).light_in_square(0, 0, 5), truth.light_in_square(0, 0, 5), 0.03);
}

TEST(SlowCalibration, LearnsTheBrightnessBeyondWhereTheCameraClips) {
  TruthMovie movie({.structure = {Scene::uniform},
                    .size = {48, 48},
                    .molecules = 4,
                    .photons = 20'000,
                    .spread = 0.5,
                    .on_time = 4,
                    .flicker = 0.15});
  // A molecule of the median brightness just reaches this.
  for (Image& frame : movie.frames)
    std::ranges::transform(frame, frame.begin(), [](float value) { return std::min(value, 4095.0F); });
  const Histogram rates = movie.calibrate({.offset = 100, .gain = 2}).tracks.value().rate;
  EXPECT_NEAR(rates.quantile(0.84F), std::log(2 * 20'000) + 0.5, 0.2);
}

TEST(Calibration, TheGainSurvivesAClosedShutterAndAPatternOfOffsets) {
  const SimulationOptions scene{.structure = {Scene::uniform},
                                .size = {40, 40},
                                .frames = 90,
                                .molecules = 5,
                                .background = 200,
                                .camera = SensorKind::scmos};
  TruthMovie movie(scene);
  SimulationOptions closed = scene;
  closed.molecules = closed.background = 0;
  std::copy_n(TruthMovie(closed).frames.begin(), 55, movie.frames.begin());
  Calibration calibration;
  const CalibrationOptions options;
  const CameraFit fit(Sample(movie.source()), options, calibration, false);
  EXPECT_NEAR(calibration.camera.gain, 2, 0.3);
  EXPECT_GE(fit.illuminated().frames().front(), 55);
}

TEST(SlowCalibration, TheMoleculesFixAGainThatTheBackgroundLeavesOpen) {
  const TruthMovie movie({.structure = {Scene::uniform},
                          .size = {48, 48},
                          .molecules = 6,
                          .photons = 1500,
                          .on_time = 3,
                          .background = 180});
  const Calibration learned = movie.calibrate();
  EXPECT_LT(learned.gain_error, 0.7 * movie.calibrate({.with_priors = false}).gain_error);
  EXPECT_NEAR(2 / learned.camera.gain, 1, learned.gain_error);
}

TEST(Calibration, AnotherMovieGetsItsOwnClippingLevel) {
  const TruthMovie dim({.size = {32, 32}, .frames = 20, .molecules = 20});
  TruthMovie bright({.size = {32, 32}, .frames = 20, .molecules = 20, .photons = 20'000});
  for (Image& frame : bright.frames)
    std::ranges::transform(frame, frame.begin(), [](float value) { return std::min(value, 4095.0F); });
  const CalibrationOptions quick{.with_priors = false};
  const Calibration clipped = bright.calibrate(quick, dim.calibrate(quick));
  EXPECT_EQ(clipped.camera.saturation, 4095);
  EXPECT_GT(TruthMovie({.size = {32, 32}, .frames = 20, .molecules = 20, .photons = 30'000})
                .calibrate(quick, clipped)
                .camera.saturation,
            60'000);
  EXPECT_EQ(bright.calibrate(quick, dim.calibrate({.saturation = 3000, .with_priors = false})).camera.saturation, 3000);
}

TEST(Calibration, FindsHotPixelsAndClipping) {
  TruthMovie movie({.frames = 40});
  for (Image& frame : movie.frames) {
    frame(2, 61) += 60;
    frame(63, 0) += 500;
    for (float& value : frame) value = std::min(value, 1500.0F);
  }
  const Camera camera = movie.calibrate({.with_priors = false}).camera;
  EXPECT_THAT(camera.hot_pixels, ::testing::UnorderedElementsAre(Pixel{2, 61}, Pixel{63, 0}));
  EXPECT_EQ(camera.saturation, 1500);
}

TEST(Calibration, GivenValuesWinWithAWarningWhenContradicted) {
  const TruthMovie movie(kScene);
  const Calibration wrong =
      movie.calibrate({.fwhm_nm = 240, .shape = PsfShape::airy, .offset = 500, .gain = 0.5, .with_priors = false});
  EXPECT_EQ(wrong.psf.fwhm_nm, 240);
  EXPECT_EQ(wrong.camera.gain, 0.5);
  for (const char* words : {"reciprocal", "too narrow", "suggests gaussian", "the offset"})
    EXPECT_THAT(wrong.warnings, Contains(HasSubstr(words)));
  EXPECT_THAT(movie.calibrate({.fwhm_nm = kScene.fwhm_nm, .offset = 100, .gain = 2, .with_priors = false}).warnings,
              IsEmpty());
}

TEST(Calibration, OneFrameWorksWithAWarning) {
  const Calibration calibration = TruthMovie({.structure = {Scene::uniform}, .frames = 1}).calibrate();
  EXPECT_NEAR(calibration.psf.fwhm_nm, kScene.fwhm_nm, 20);
  EXPECT_THAT(calibration.warnings, Contains(HasSubstr("--fwhm")));
}

TEST(Calibration, AMovieOfNoiseSaysWhichOptionToGive) {
  for (const int frames : {1, 2, 30}) {
    const TruthMovie movie({.frames = frames, .molecules = 0, .hump = 50});
    EXPECT_THAT([&] { movie.calibrate(); }, ThrowsMessage<Error>(HasSubstr("--fwhm")));
    EXPECT_EQ(movie.calibrate({.fwhm_nm = 300}).psf.fwhm_nm, 300);
  }
}

TEST(CalibrationFile, RefusesWhatItCannotTrust) {
  const TempDir dir;
  const Json good = Json::parse(read_file(source_dir() / "tests/formats/v1/calibration.json"));
  for (const auto& [key, value, words] :
       std::vector<std::tuple<std::string, Json, std::string>>{{"format_version", 99, "upgrade"},
                                                               {"gain", -1, "gain"},
                                                               {"fwhm_nm", "wide", "fwhm_nm"},
                                                               {"psf", 3, "damaged"}}) {
    Json changed = good;
    changed[key] = value;
    EXPECT_THAT([&] { read_calibration(dir.write("bad.json", changed.dump())); },
                ThrowsMessage<Error>(HasSubstr(words)));
  }
}

TEST(CalibrationFile, OpensAnOldBrightnessInAnyUnit) {
  const TempDir dir;
  Json stored = Json::parse(read_file(source_dir() / "tests/formats/v1/calibration.json"));
  for (const double least : {1e-19, 1.0, 1e19}) {
    stored["priors"]["brightness"]["least"] = least;
    const Calibration opened = read_calibration(dir.write("old.json", stored.dump()));
    EXPECT_NEAR(opened.tracks.value().single.low(), std::log(least), 0.1);
  }
}

}  // namespace
}  // namespace sparseloc::testing
