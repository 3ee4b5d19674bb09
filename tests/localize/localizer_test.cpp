#include "localize/localizer.h"

#include <gmock/gmock.h>

#include "calibrate/file/calibration_file.h"
#include "io/file/json.h"
#include "localize/diagnosis.h"
#include "localize/frame_range.h"
#include "simd/kernels.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

FrameResult localize_all(const TruthMovie& movie, const Calibration& calibration, const SolverOptions& options = {}) {
  const Localizer localizer(calibration, options, movie.source().region, std::nullopt);
  FrameResult all;
  localize_range(localizer, movie.source(), {1, std::min<int>(30, movie.source().frames)},
                 [&](const FrameResult& result) {
                   all.rows.insert(all.rows.end(), result.rows.begin(), result.rows.end());
                   all.stats += result.stats;
                 });
  return all;
}

std::vector<Localization> first_30_frames(std::vector<Localization> rows) {
  std::erase_if(rows, [](const Localization& row) { return row.frame > 30; });
  return rows;
}

const std::vector<SolverOptions> kAllSolvers{{},
                                             {Solver::biconvex_constrained, 1},
                                             {Solver::biconvex_penalized},
                                             {Solver::iht_constrained, 1},
                                             {Solver::iht_penalized}};

TEST(Localizer, PutsOneMoleculeInTheRightPlaceEvenAtTheEdge) {
  const Calibration calibration = known_calibration();
  for (const SolverOptions& options : kAllSolvers) {
    for (const Molecule truth : {Molecule{17.375, 4.625, 6000}, {0.375, 9.125, 6000}, {23.875, 13.625, 6000}}) {
      SCOPED_TRACE(name_of(options.solver) + " at " + std::to_string(truth.x));
      const Image frame = clean_frame({24, 14}, calibration.psf.fwhm_nm / 100, 160, {truth});
      Localization sum{.photons = 0};
      for (const Localization& row : Localizer(calibration, options, {0, 0, 24, 14}, 160.0).localize(frame, 1).rows) {
        sum = {.x_nm = sum.x_nm + row.x_nm * row.photons,
               .y_nm = sum.y_nm + row.y_nm * row.photons,
               .photons = sum.photons + row.photons};
      }
      // IHT keeps the support that it starts near, and may be a fine pixel off.
      const double tolerance = options.is_iht() ? 30 : options.is_refined() ? 12 : 0.01;
      EXPECT_NEAR(sum.x_nm / sum.photons, 100 * truth.x, tolerance);
      EXPECT_NEAR(sum.y_nm / sum.photons, 100 * truth.y, tolerance);
      EXPECT_NEAR(sum.photons, 3000, options.is_iht() || truth.x != 17.375 ? 900 : 60);
    }
  }
}

TEST(Localizer, FindsNothingInFramesWithoutMolecules) {
  const Calibration calibration = known_calibration();
  const Image noise = TruthMovie({.size = {32, 32}, .frames = 1, .molecules = 0}).frames[0];
  std::vector<Image> frames;
  for (const float value : {0.0F, 160.0F, 5000.0F, 65535.0F, NAN, INFINITY, -1e30F}) {
    frames.emplace_back(noise.size(), value);
    frames.emplace_back(noise)(9, 20) = value;
    if (value > 0 && value < 65535) continue;
    Image& blotted = frames.emplace_back(noise);
    for (int y = 4; y < 20; ++y) std::fill_n(blotted.row(y), 13, value);
  }
  for (const SolverOptions& options : {kAllSolvers[0], kAllSolvers[2], kAllSolvers[4]}) {
    const Localizer localizer(calibration, options, {0, 0, 32, 32}, std::nullopt);
    for (size_t i = 0; i < frames.size(); ++i)
      EXPECT_THAT(localizer.localize(frames[i], 1).rows, IsEmpty()) << name_of(options.solver) << ' ' << i;
  }
}

TEST(Localizer, FitsASaturatedMoleculeFromItsFlanks) {
  Calibration calibration = known_calibration();
  calibration.camera.saturation = 450;
  Image frame = clean_frame({20, 20}, calibration.psf.fwhm_nm / 100, 160, {{10.3F, 8.8F, 5000}});
  for (float& value : frame) value = std::min(value, 450.0F);
  const std::vector<Localization> rows =
      Localizer(calibration, {}, {0, 0, 20, 20}, std::nullopt).localize(frame, 1).rows;
  ASSERT_EQ(rows.size(), 1U);
  EXPECT_NEAR(rows[0].x_nm, 1030, 5);
  EXPECT_NEAR(rows[0].photons, 2500, 120);
  EXPECT_NEAR(rows[0].background, 30, 1.5);
}

TEST(Localizer, FindsMoleculesOnLoneFramesWithTheBrightnessOfAnOldCalibration) {
  const TruthMovie movie({.structure = {Scene::uniform}, .size = {40, 24}, .frames = 3, .molecules = 12});
  Calibration known = known_calibration();
  known.frame = {40, 24};
  Json stored = calibration_to_json(known);
  // From 2048 to 8192 ADU, in 32 bins that are equal within each doubling.
  stored["priors"] = {{"shape_error", 0.01},
                      {"brightness", {{"least", 2048}, {"shares", std::vector<double>(32, 1)}}},
                      {"density", stored["tracks"]["density"]}};
  stored["tracks"] = nullptr;
  const Calibration migrated = calibration_from_json(stored);
  for (const auto& [share, light] : {std::pair(0.25F, 3072), {0.5F, 4096}, {0.75F, 6144}})
    EXPECT_NEAR(std::exp(migrated.tracks.value().any_frame.quantile(share)) / light, 1, 0.02);
  EXPECT_GT(score_at(localize_all(movie, migrated).rows, movie.truth, 50).jaccard(), 85);
}

TEST(Audit, CountsThePlainSpotsThatGetOneRowNoneOrSeveral) {
  const TruthMovie movie({.structure = {Scene::uniform}, .frames = 8, .molecules = 6});
  const auto audited = [&](const Calibration& calibration) {
    Warnings warnings;
    const FrameStats stats = localize_all(movie, calibration).stats;
    diagnose(stats, RowPatterns(125, 8), 8, calibration, warnings);
    return std::pair(stats, warnings.lines());
  };
  const auto [right, silence] = audited(known_calibration());
  EXPECT_GT(right.plain_spots.count(), 0.6 * static_cast<double>(movie.truth.size()));
  EXPECT_GT(right.plain_spots.with_one_row, 0.9 * right.plain_spots.count());
  EXPECT_THAT(silence, IsEmpty());

  Calibration all_haze = known_calibration();
  all_haze.tracks.value().haze_width = 0.5;
  const auto [lost, warned] = audited(all_haze);
  EXPECT_EQ(lost.plain_spots.with_none, right.plain_spots.count());
  EXPECT_NEAR(lost.left_out.haze, static_cast<double>(movie.truth.size()), 4);
  EXPECT_THAT(warned, Contains(HasSubstr("got no row")));

  for (const double fwhm_nm : {160, 200, 240}) {
    Calibration narrow = known_calibration(700);
    narrow.psf.fwhm_nm = fwhm_nm;
    const auto [split, complaints] = audited(narrow);
    EXPECT_GT(split.plain_spots.with_several, 0.5 * right.plain_spots.count());
    EXPECT_THAT(complaints, Contains(HasSubstr("several rows"))) << fwhm_nm;
  }
}

TEST(Audit, WarnsOfSplitSpotsAndNotOfACrowd) {
  const auto warnings_for = [](int spots, bool are_split) {
    RowPatterns patterns(125, 90);
    Random random(1);
    for (int frame = 1; frame <= 90; ++frame) {
      std::vector<Localization> rows;
      for (int i = 0; i < spots; ++i) {
        rows.push_back(
            {.frame = frame, .x_nm = 6400 * random.uniform(), .y_nm = 6400 * random.uniform(), .photons = 1});
        if (are_split && i % 3 == 0)
          rows.push_back({.frame = frame, .x_nm = rows.back().x_nm + 120, .y_nm = rows.back().y_nm, .photons = 1});
      }
      std::ranges::sort(rows, {}, &Localization::y_nm);
      patterns.add(rows);
    }
    Warnings warnings;
    diagnose({.plain_spots = {200, 0, 100, 90.0 * spots + 500}}, patterns, 90, known_calibration(), warnings);
    return warnings.lines();
  };
  EXPECT_THAT(warnings_for(9, true), Contains(HasSubstr("several rows")));
  EXPECT_THAT(warnings_for(100, false), IsEmpty());
}

TEST(Audit, WhatWasNotMeasuredIsNoNumber) {
  EXPECT_TRUE(std::isnan(ResidualSums().lit_mean()));
  EXPECT_TRUE(std::isnan(RowPatterns(125, 3).satellite_share()));
  EXPECT_TRUE(std::isnan(RowPatterns(125, 3).steady_share()));
}

TEST(Localizer, WorksOnEveryVectorTarget) {
  const TruthMovie movie(
      {.structure = {Scene::uniform}, .size = {40, 24}, .frames = 3, .psf = PsfShape::airy, .molecules = 12});
  Calibration calibration = known_calibration();
  calibration.psf.shape = PsfShape::airy;
  const std::vector<Localization> widest = localize_all(movie, calibration).rows;
  for (const std::string& target : vector_targets()) {
    SCOPED_TRACE(target);
    use_vector_target(target);
    const std::vector<Localization> rows = localize_all(movie, calibration).rows;
    EXPECT_GT(score_at(rows, movie.truth, 50).jaccard(), 85);
    EXPECT_GT(score_at(localize_all(movie, calibration, {Solver::biconvex_penalized}).rows, movie.truth, 100).recall(),
              85);
    // Those with fused multiply-add agree to the bit.
    if (target.starts_with("avx")) {
      EXPECT_EQ(score_at(rows, widest, 1e-9).jaccard(), 100);
    }
  }
  use_vector_target(vector_targets().front());
}

TEST(SlowLocalizer, IsAccurateAndHonestOnRealisticFilaments) {
  SimulationOptions scene{.frames = 80, .psf = PsfShape::airy, .on_time = 2, .hump = 120, .fade = 0.4, .seed = 3};
  const TruthMovie movie(scene);
  const Calibration calibration = movie.calibrate();
  const FrameResult result = localize_all(movie, calibration);
  const std::vector<Localization> truth = first_30_frames(movie.truth);
  EXPECT_GE(score_at(result.rows, truth, 100).jaccard(), 60);
  EXPECT_LE(static_cast<double>(result.rows.size()), 1.1 * static_cast<double>(truth.size()));
  EXPECT_NEAR(within_uncertainty(matches(result.rows, truth, 100)), 67.5, 12.5);
  Warnings warnings;
  diagnose(result.stats, RowPatterns(125, 30), 30, calibration, warnings);
  EXPECT_THAT(warnings.lines(), IsEmpty());

  scene.molecules = 0;
  // As with --calibration, where each movie gets its own background map.
  const TruthMovie blank(scene);
  EXPECT_LE(localize_all(blank, blank.calibrate({}, calibration)).rows.size(), 1U);
}

TEST(SlowLocalizer, WarnsWhenThePsfDoesNotFit) {
  const TruthMovie movie({.structure = {Scene::uniform}, .frames = 20, .molecules = 40});
  const Calibration calibration = movie.calibrate({.fwhm_nm = 380});
  Warnings warnings;
  diagnose(localize_all(movie, calibration).stats, RowPatterns(125, 20), 20, calibration, warnings);
  EXPECT_THAT(warnings.lines(), Contains(::testing::AllOf(HasSubstr("does not fit"), HasSubstr("--fwhm"))));
}

}  // namespace
}  // namespace sparseloc::testing
