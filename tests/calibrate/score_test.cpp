#include "calibrate/score.h"

#include <gmock/gmock.h>

#include "calibrate/priors/haze.h"
#include "calibrate/priors/track_learning.h"
#include "calibrate/scene/background_learning.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "support/scenes.h"

// Each proposal is judged on a movie that has its cause, and on one that lacks it.
namespace sparseloc::testing {
namespace {

constexpr SimulationOptions kJudged{.structure = {Scene::uniform}, .size = {32, 32}, .frames = 28, .molecules = 4};
constexpr Rect kJudgedField{0, 0, 32, 32};

bool beats(const Calibration& richer, const Calibration& simpler, const TruthMovie& movie) {
  const FrameSource source = movie.source();
  const Judge judge(source, {{kJudgedField, {1, 6}}, {kJudgedField, {23, 28}}}, std::nullopt);
  return judge.score(richer).beats(judge.score(simpler));
}

Calibration with_maps(std::vector<BackgroundHistory::Epoch> epochs) {
  Calibration calibration = known_calibration();
  calibration.scenery = {kJudgedField, {std::move(epochs), kJudgedField}};
  return calibration;
}

Calibration with_pupil(const LearnedPupil& pupil) {
  Calibration calibration = known_calibration();
  calibration.set_pupil(pupil);
  calibration.tracks = first_priors(250, 4000, DepthPsf(calibration.psf_stack()), 0);
  return calibration;
}

/// A round field stop, in photons.
Image iris(float photons) {
  Image light(kJudged.size);
  for (int y = 0; y < light.height(); ++y) {
    for (int x = 0; x < light.width(); ++x)
      light(x, y) = photons * static_cast<float>(logistic(2 * (13 - std::hypot(x - 16, y - 16))));
  }
  return light;
}

TEST(Score, IsBestAtTheTrueWidth) {
  const TruthMovie movie(kJudged);
  for (const double factor : {0.8, 1.2}) {
    Calibration wrong = known_calibration();
    wrong.psf.fwhm_nm *= factor;
    EXPECT_TRUE(beats(known_calibration(), wrong, movie)) << factor;
  }
  EXPECT_FALSE(beats(known_calibration(), known_calibration(), movie));
}

TEST(Score, KeepsAMapWithASharpEdgeAndDropsOneOfMolecules) {
  TruthMovie movie(kJudged);
  Image crowd(kJudged.size);
  for (size_t i = 8; i < 20; ++i) add_scaled(crowd, movie.frames[i], 1.0F / 12);
  EXPECT_FALSE(beats(with_maps({{1, crowd}}), known_calibration(), movie));

  Random random(1);
  for (Image& frame : movie.frames) add_light(iris(150), frame, random);
  const Calibration plain = known_calibration();
  const BackgroundHistory learned = first_background(Sample(movie.source()), plain.camera, {kJudgedField}, 1.25);
  EXPECT_TRUE(beats(with_maps(learned.epochs), plain, movie));
}

TEST(Score, ChargesTheSmoothSurfaceForFollowingAnEdge) {
  const auto freedom = [](const Calibration& calibration, const TruthMovie& movie) {
    const FramePreparer preparer(calibration.camera, calibration.scenery, 1.25);
    const FrameSource source = movie.source();
    Chains chains({source, preparer, {{kJudgedField, {1, 1}}}}, calibration.track_model({}), calibration.tracks.value(),
                  calibration.grid_psf());
    for (int round = 0; round < 3; ++round) chains.run_round();
    return chains.fit(0).surface_freedom();
  };
  TruthMovie movie(kJudged);
  Random random(1);
  add_light(iris(60), movie.frames.front(), random);
  EXPECT_LT(freedom(with_maps({{1, iris(120)}}), movie), 5);
  EXPECT_GT(freedom(known_calibration(), movie), 20);
}

TEST(Score, KeepsAMapForEachTimeOnlyIfTheBackgroundChangesItsShape) {
  TruthMovie steady(kJudged);
  const Image patch = clean_frame(kJudged.size, 6, 0, {{12, 14, 4000}});
  Image early = iris(300);
  add_scaled(early, patch, 2);
  Random random(1);
  for (Image& frame : steady.frames) add_light(iris(150), frame, random);
  TruthMovie fading = steady;
  for (size_t i = 0; i < 14; ++i) add_light(patch, fading.frames[i], random);
  const Calibration changing = with_maps({{3.5, early}, {25.5, iris(300)}});
  EXPECT_TRUE(beats(changing, with_maps({{1, iris(300)}}), fading));
  EXPECT_FALSE(beats(changing, with_maps({{1, iris(300)}}), steady));
}

TEST(Score, KeepsDepthForAThickSampleOnly) {
  SimulationOptions thick = kJudged;
  thick.depth_nm = 450;
  const Calibration deep = with_pupil({Pupil::ideal(kJudged.fwhm_nm / 100)});
  EXPECT_TRUE(beats(deep, known_calibration(), TruthMovie(thick)));
  EXPECT_FALSE(beats(deep, known_calibration(), TruthMovie(kJudged)));
}

TEST(Score, KeepsAChangeOverTheFieldOnlyWhereThereIsOne) {
  LearnedPupil varying{Pupil::ideal(2.9), {kJudgedField}};
  const Calibration flat = with_pupil(varying);
  varying.field.factors[2][0] = 0.4;
  for (const bool varies : {true, false}) {
    const DepthPsf psf = (varies ? with_pupil(varying) : flat).track_model({}).psf;
    TruthMovie movie({.size = kJudged.size, .frames = kJudged.frames, .molecules = 0});
    Random random(1);
    for (Image& frame : movie.frames) {
      Image light(frame.size());
      for (const float x : {5.0F, 27.0F}) draw_spot(psf, {{x, 6 + 20 * random.uniform(), psf.focus()}, 4000}, light);
      add_light(light, frame, random);
    }
    EXPECT_EQ(beats(with_pupil(varying), flat, movie), varies);
  }
}

TEST(TrackKind, AFaintSpotIsInDoubtOnTheEdgeAndAmongLastingMolecules) {
  const DepthPsf psf = known_calibration().track_model({}).psf;
  const TrackPriors brief = first_priors(250, 6000, psf, 0.65);
  const TrackPriors lasting = first_priors(250, 6000, psf, 0.98);
  const TrackEvidence blink{1, psf.sigma(), 900, 5, psf.sigma()};
  EXPECT_EQ(kind_of(blink, brief), TrackKind::molecule);
  EXPECT_EQ(kind_of(blink, lasting), TrackKind::stand_in);
  EXPECT_EQ(kind_of({20, psf.sigma(), 900, 15, psf.sigma(), 1.5F * psf.sigma()}, lasting), TrackKind::molecule);
  EXPECT_EQ(kind_of({20, psf.sigma(), 900, 15, psf.sigma(), 0.5F * psf.sigma()}, lasting), TrackKind::stand_in);
  EXPECT_EQ(kind_of({20, 2 * psf.sigma(), 900, 15, psf.sigma(), 1.5F * psf.sigma()}, lasting), TrackKind::stand_in);
  EXPECT_EQ(kind_of({20, psf.sigma(), 5000, 50, psf.sigma(), 0.5F * psf.sigma()}, lasting), TrackKind::molecule);
  EXPECT_EQ(kind_of({20, psf.sigma(), 900, 15, psf.sigma(), 1.5F * psf.sigma(), psf.sigma()}, lasting),
            TrackKind::stand_in);
}

TEST(Haze, IsToldByEachTracksOwnLightAndWidth) {
  const DepthPsf psf(first_pupil(2.5).stack(100));
  const auto track = [&](float widening, float light) {
    return TrackEvidence{1, widening * psf.sigma(), light, 20, psf.sigma()};
  };
  std::vector<TrackEvidence> tracks(100, track(1.2F, 6000));
  TrackPriors priors = first_priors(250, 6000, psf, 0);
  learn_haze(tracks, psf, priors);
  EXPECT_EQ(kind_of(track(3, 1200), priors), TrackKind::molecule);

  tracks.insert(tracks.end(), 50, track(4, 2500));
  learn_haze(tracks, psf, priors);
  EXPECT_EQ(kind_of(track(3, 1200), priors), TrackKind::haze);
  EXPECT_EQ(kind_of(track(3, 5000), priors), TrackKind::molecule);
  EXPECT_EQ(kind_of(track(1, 1200), priors), TrackKind::molecule);
}

TEST(Haze, TakesTheWideSpotsThatAreDimFarMoreOftenThanSharpOnes) {
  const DepthPsf psf(first_pupil(2.5).stack(100));
  const auto track = [&](float widening, float light) {
    return TrackEvidence{1, widening * psf.sigma(), light, 20, psf.sigma()};
  };
  std::vector<TrackEvidence> tracks;
  for (const float widening : {1.1F, 2.0F}) {
    tracks.insert(tracks.end(), 100, track(widening, 6000));
    tracks.insert(tracks.end(), 20, track(widening, 1300));
  }
  TrackPriors priors = first_priors(250, 6000, psf, 0);
  const auto kind_among = [&](int more_dim_and_wide, int hazy) {
    std::vector<TrackEvidence> all = tracks;
    all.insert(all.end(), more_dim_and_wide, track(2, 1300));
    all.insert(all.end(), hazy, track(4, 500));
    learn_haze(all, psf, priors);
    return kind_of(track(2, 1300), priors);
  };
  EXPECT_EQ(kind_among(0, 50), TrackKind::molecule);
  EXPECT_EQ(kind_among(200, 0), TrackKind::molecule);
  EXPECT_EQ(kind_among(200, 50), TrackKind::haze);
  EXPECT_EQ(kind_of(track(2, 6000), priors), TrackKind::molecule);
  EXPECT_EQ(kind_of(track(1.1F, 1300), priors), TrackKind::molecule);
}

}  // namespace
}  // namespace sparseloc::testing
