#include <gmock/gmock.h>

#include <numeric>
#include <random>

#include "analysis/challenge.h"
#include "analysis/drift/fiducial_drift.h"
#include "analysis/drift/frame_drift.h"
#include "analysis/drift/rcc.h"
#include "analysis/frc.h"
#include "core/error.h"
#include "render/canvas.h"
#include "render/table_summary.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;

/// What a perfect localizer with the given error would report of a scene. The frames themselves are not needed, so
/// they are made tiny, with huge pixels.
std::vector<Localization> blurred_truth(SimulationOptions scene, double error_nm) {
  scene.size = {4, 4};
  scene.pixel_size_nm = scene.fwhm_nm = 1600;
  std::vector<Localization> rows = TruthMovie(scene).truth;
  Random random(7);
  std::normal_distribution<double> normal;
  for (Localization& row : rows) {
    row.x_nm += error_nm * normal(random);
    row.y_nm += error_nm * normal(random);
    row.uncertainty_nm = static_cast<float>(error_nm);
    row.track = kNoTrack;
  }
  return rows;
}

TEST(Score, MatchesAWorkedExample) {
  // The closest pair goes first, even though the other way round would match both.
  const std::vector<Localization> found{{1, {}, 30, 0}, {1, {}, -45, 0}, {2, {}, 0, 80}, {3, {}, 0, 0}};
  const std::vector<Localization> truth{{1, {}, 0, 0}, {1, {}, 70, 0}, {2, {}, 0, 0}, {4, {}, 0, 0}, {4, {}, 900, 0}};
  const std::vector<Score> scores = score(found, truth, {50, 100});
  EXPECT_DOUBLE_EQ(scores[0].jaccard(), 100.0 / 8);
  EXPECT_DOUBLE_EQ(scores[1].jaccard(), 200.0 / 7);
  EXPECT_DOUBLE_EQ(scores[1].precision(), 50);
  EXPECT_DOUBLE_EQ(scores[1].recall(), 40);
  EXPECT_DOUBLE_EQ(scores[1].rmse_nm, std::sqrt(3650));
  EXPECT_DOUBLE_EQ(scores[1].bias_x_nm, 15);
  EXPECT_DOUBLE_EQ(scores[1].bias_y_nm, 40);
  EXPECT_DOUBLE_EQ(scores[0].efficiency(), 100 - std::hypot(87.5, 30));
}

TEST(Canvas, KeepsTheCountAndThePlace) {
  const std::vector<Localization> rows{{.x_nm = -15, .y_nm = 0, .uncertainty_nm = 30},
                                       {.x_nm = 437, .y_nm = 212, .uncertainty_nm = 20},
                                       {.x_nm = 900, .y_nm = 500, .uncertainty_nm = 0}};
  const Field field = Field().covering(rows, 10);
  Canvas counted(field, 10);
  Canvas spread(field, 10);
  for (const Localization& row : rows) {
    counted.count(row);
    spread.spread(row);
  }
  ASSERT_EQ(counted.image().size(), (Size{93, 51}));
  EXPECT_EQ(counted.image()(45, 21), 1);
  for (const Canvas* canvas : {&counted, &spread})
    EXPECT_NEAR(std::accumulate(canvas->image().begin(), canvas->image().end(), 0.0), 3, 1e-5);
  double mean = 0;
  double variance = 0;
  for (int y = 10; y < 35; ++y) {
    for (int x = 30; x < 60; ++x) {
      mean += spread.image()(x, y) * (10 * x - 15);
      variance += spread.image()(x, y) * square(10 * x - 15 - 437);
    }
  }
  EXPECT_NEAR(mean, 437, 0.05);
  EXPECT_NEAR(variance, 400 + 100.0 / 12, 2);
}

TEST(Canvas, RefusesAHugeImageWithAPixelSizeThatFits) {
  EXPECT_THAT([] { Canvas({{}, 1e6, 1e6}, 0.01); }, ::testing::ThrowsMessage<Error>(HasSubstr("would fit")));
  EXPECT_EQ((Field{{}, 1e6, 1e6}.pixel_to_fit(0.01, 1e8)), 100);
}

TEST(Link, JoinsOnlyConsecutiveNearAppearancesByWeight) {
  const auto row = [](FrameNumber frame, double x, float uncertainty) {
    return Localization{frame, {}, x, 0, 100, 500, 10, 3, uncertainty, 1};
  };
  std::vector<Localization> rows{row(1, 0, 10), row(1, 500, 10), row(2, 25, 20), row(2, 600, 10), row(4, 5, 10)};
  rows = joined(rows, 50);
  ASSERT_EQ(rows.size(), 4U);
  EXPECT_NEAR(rows[0].x_nm, 5, 1e-9);
  EXPECT_NEAR(rows[0].uncertainty_nm, std::sqrt(80), 1e-5);
  EXPECT_EQ(rows[0].photons, 1000);
  EXPECT_EQ(rows[2].x_nm, 600);
  EXPECT_EQ(rows[3].frame, 4);
}

TEST(Link, DoesNotCountATracksRowsAsIndependent) {
  std::vector<Localization> rows;
  for (FrameNumber frame = 1; frame <= 4; ++frame)
    rows.push_back({.frame = frame, .photons = 500, .uncertainty_nm = 10, .track = 7});
  rows = joined(rows, 50);
  ASSERT_EQ(rows.size(), 1U);
  EXPECT_FLOAT_EQ(rows[0].uncertainty_nm, 10);
  EXPECT_EQ(rows[0].photons, 2000);
}

TEST(Link, JoinsWhatFollowsATrackOfAnyLength) {
  for (const FrameNumber last : {2, 255, 256, 257, 70'000}) {
    std::vector<Localization> rows{{.frame = 1, .photons = 1, .track = 3},
                                   {.frame = last, .photons = 1, .track = 3},
                                   {.frame = last + 1, .photons = 1, .track = 4},
                                   {.frame = last + 3, .photons = 1, .track = 5}};
    rows = joined(rows, 50);
    ASSERT_EQ(rows.size(), 2U) << last;
    EXPECT_EQ(rows[0].photons, 3);
  }
}

TEST(Link, MergesTracksThatInterleaveAndPause) {
  Random random(1);
  std::vector<Localization> rows;
  std::map<int64_t, std::pair<FrameNumber, float>> expected;
  for (FrameNumber frame = 1; frame <= 300; ++frame) {
    const int64_t track = random.below(40) - 1;
    rows.push_back({.frame = frame, .photons = static_cast<float>(frame), .track = track});
    expected.try_emplace(track == kNoTrack ? -frame : track, frame, 0).first->second.second += rows.back().photons;
  }
  rows = joined(rows);
  ASSERT_EQ(rows.size(), expected.size());
  for (const Localization& row : rows)
    EXPECT_EQ(std::pair(row.frame, row.photons), expected.at(row.track == kNoTrack ? -row.frame : row.track));
}

TEST(Score, FollowsTheChallengesRule) {
  std::vector<Localization> truth(8);
  for (int i = 0; i < 8; ++i)
    truth[i] = {.x_nm = 1000 + 400.0 * i, .y_nm = 1000, .photons = 100.0F * static_cast<float>(i + 1)};
  // The dimmest is found and the next is missed, which both do not count. The brightest is missed too.
  std::vector<Localization> found(truth.begin() + 1, truth.end() - 1);
  found[0] = truth[0];
  found.push_back({.x_nm = 3000, .y_nm = 3000});
  found.push_back({.x_nm = 200, .y_nm = 3000});
  for (Localization& row : found) row.x_nm += 30;
  const Score score = score_as_challenge(found, truth, {0, 0}, {6400, 6400}, false).score;
  EXPECT_EQ(std::tuple(score.true_positives, score.false_positives, score.false_negatives), std::tuple(5, 1, 1));
  EXPECT_NEAR(score.rmse_nm, 0, 1e-9);
}

TEST(Link, LowersTheErrorOfBlinkingMolecules) {
  const SimulationOptions scene{.structure = {Scene::uniform}, .molecules = 20, .on_time = 4};
  const std::vector<Localization> truth = blurred_truth(scene, 0);
  std::vector<Localization> rows = blurred_truth(scene, 12);
  const double before = score_at(rows, truth, 100).rmse_nm;
  rows = joined(rows, 70);
  EXPECT_LT(score_at(rows, truth, 100).rmse_nm, 0.65 * before);
}

// For random sites seen m times in each half with error sigma, FRC = m g / (m g + 1), where g = exp(-(2 pi sigma q)^2).
TEST(Frc, FindsTheKnownResolutionOfRandomSites) {
  constexpr double kSigma = 15;
  constexpr int kVisits = 10;
  Random random(1);
  std::normal_distribution<double> error(0, kSigma);
  Frc frc({1, 800});
  for (int site = 0; site < 3000; ++site) {
    const Point place{9000 * random.uniform(), 9000 * random.uniform()};
    for (int visit = 0; visit < 2 * kVisits; ++visit)
      frc.add({1 + random.below(800), {}, place.x + error(random), place.y + error(random)});
  }
  const double expected = 2 * kPi * kSigma / std::sqrt(std::log(6.0 * kVisits));
  EXPECT_NEAR(frc.curve().resolution_nm.value_or(0) / expected, 1, 0.04);
}

TEST(Frc, GoesOnToAFinerGrid) {
  constexpr double kErrorNm = 0.8;
  constexpr int kTimes = 8;
  Random random(2);
  Frc frc({1, 800});
  for (int site = 0; site < 2000; ++site) {
    const Point place{4000 * random.uniform(), 4000 * random.uniform()};
    for (int i = 0; i < 2 * kTimes; ++i)
      frc.add({1 + random.below(800), {}, place.x + kErrorNm * random.normal(), place.y + kErrorNm * random.normal()});
  }
  EXPECT_NEAR(frc.curve().resolution_nm.value_or(0), 2 * kPi * kErrorNm / std::sqrt(std::log(6.0 * kTimes)), 0.2);
}

TEST(Frc, IsNotFlatteredByRepeats) {
  Frc frc({1, 2000});
  for (const Localization& row :
       blurred_truth({.structure = {Scene::uniform}, .frames = 2000, .molecules = 20, .on_time = 3}, 10))
    frc.add(row);
  const FrcCurve curve = frc.curve();
  EXPECT_LT(*std::max_element(curve.correlation.begin() + 20, curve.correlation.end()), FrcCurve::kThreshold);
}

TEST(SlowDrift, FollowsACurveAndInventsNone) {
  for (const auto& [drift_nm, most_error] : {std::pair(300.0, 5.0), {0.0, 3.0}}) {
    const SimulationOptions scene{.frames = 2000, .molecules = 30, .on_time = 2, .drift_nm = drift_nm};
    const Drift drift = drift_by_rcc(blurred_truth(scene, 15)).curve.value();
    const Simulator truth(scene);
    double sum = 0;
    for (FrameNumber f = 1; f <= scene.frames; ++f)
      sum += square(drift.at(f).x - truth.drift_at(f).x) + square(drift.at(f).y - truth.drift_at(f).y);
    EXPECT_LT(std::sqrt(sum / scene.frames), most_error);
  }
}

TEST(Frc, KeepsATrackInOneHalf) {
  Random random(1);
  Frc frc({1, 16});
  std::vector<Point> places(3000);
  for (Point& place : places) place = {4000 * random.uniform(), 4000 * random.uniform()};
  for (FrameNumber frame = 1; frame <= 6; ++frame) {
    for (int track = frame <= 2 ? 0 : 1500; track < (frame <= 2 ? 1500 : 3000); ++track)
      frc.add({.frame = frame, .x_nm = places[track].x, .y_nm = places[track].y, .track = track});
  }
  const FrcCurve curve = frc.curve();
  EXPECT_LT(*std::max_element(curve.correlation.begin() + 20, curve.correlation.end()), FrcCurve::kThreshold);
}

TEST(SlowDrift, IsNotMisledByAFixedSpotOrALooseBead) {
  const SimulationOptions scene{.frames = 1500, .molecules = 30, .on_time = 2, .drift_nm = 300};
  for (const double speed : {0.0, 0.3}) {
    std::vector<Localization> rows = blurred_truth(scene, 15);
    for (FrameNumber f = 1; f <= scene.frames; ++f)
      rows.push_back({.frame = f, .x_nm = 900 - speed * f, .y_nm = 700, .uncertainty_nm = 2});
    std::ranges::stable_sort(rows, {}, &Localization::frame);
    Warnings warnings;
    for (const std::optional<Drift>& drift : {drift_by_rcc(rows).curve, drift_by_frame({spooled(rows)}, warnings)}) {
      const Displacement left = drift.value().at(1400) - Simulator(scene).drift_at(1400);
      EXPECT_LT(std::hypot(left.x, left.y), 10) << speed;
    }
  }
}

TEST(Drift, LeavesOutABeadThatDisagrees) {
  Random random(1);
  std::vector<Localization> rows;
  for (FrameNumber f = 1; f <= 300; ++f) {
    for (int bead = 0; bead < 4; ++bead)
      rows.push_back({.frame = f,
                      .x_nm = 2000.0 * bead + (bead == 2 ? -0.5 : 0.4) * f + 2 * random.normal(),
                      .y_nm = 2 * random.normal(),
                      .uncertainty_nm = 2,
                      .track = bead});
  }
  Warnings warnings;
  EXPECT_NEAR(drift_of_fiducials(rows, {1, 300}, warnings).value().at(251).x, 100, 3);
  EXPECT_THAT(warnings.lines(), Contains(HasSubstr("bead")));
}

TEST(SlowDrift, SaysWhenThereIsTooLittleToGoOn) {
  for (const SimulationOptions& scene :
       std::vector<SimulationOptions>{{.frames = 30, .molecules = 10},
                                      {.frames = 3, .molecules = 2000},
                                      {.structure = {Scene::uniform}, .molecules = 40, .on_time = 2}}) {
    Warnings warnings;
    EXPECT_FALSE(drift_by_frame({spooled(blurred_truth(scene, 10))}, warnings));
    EXPECT_THAT(warnings.lines(), Contains(HasSubstr("too little data")));
  }
}

TEST(TableSummary, GivesMediansAndCountsPerFrame) {
  TableSummary summary({11, 13});
  for (int i = 1; i <= 1001; ++i) summary.add({.frame = i <= 1000 ? 11 : 13, .photons = static_cast<float>(i)});
  EXPECT_NEAR(summary.photons().quantile(0.5), 501, 1.5);
  EXPECT_THAT(summary.molecules_per_frame().y, ::testing::ElementsAre(1000, 0, 1));
  EXPECT_EQ(summary.uncertainty().count(), 0);
}

}  // namespace
}  // namespace sparseloc::testing
