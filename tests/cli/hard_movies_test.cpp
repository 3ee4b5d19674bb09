#include "cli/program.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "io/file/json.h"
#include "support/movies.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

using ::testing::HasSubstr;

/// Ordinary experiments with light that is no blinking molecule, judged as the survey judges them.
class SlowHardMovies : public Program {
 protected:
  void scene(const std::string& options) const {
    simulate("--scene uniform --width 56 --height 56 --molecules 8 --photons 3000 --on-time 3 --frames 200 " + options);
  }
  void change_frames(const std::function<void(Image&, int)>& change) const {
    Frames frames = frames_of(Movie({movie()}));
    for (int i = 0; i < std::ssize(frames); ++i) change(frames[i], i + 1);
    for (Image& frame : frames)
      std::ranges::transform(frame, frame.begin(),
                             [](float value) { return std::round(std::clamp(value, 0.0F, 65535.0F)); });
    dir_.write("movie.tif", encode_tiff(frames));
  }
  Json expect_right(const std::string& options = "", double least_recall = 85) const {
    run_ok(localize("out", "--pixel-size 100 --force " + options));
    const Score score = score_at(rows("out"), rows("truth.csv"), 250);
    EXPECT_GT(score.precision(), 95);
    EXPECT_GT(score.recall(), least_recall);
    // Where the centre of a lopsided PSF lies is a convention.
    std::vector<Match> pairs = matches(rows("out"), rows("truth.csv"), 100);
    for (double Localization::*axis : {&Localization::x_nm, &Localization::y_nm}) {
      std::vector<double> errors(pairs.size());
      std::ranges::transform(pairs, errors.begin(),
                             [&](const Match& pair) { return pair.found.*axis - pair.truth.*axis; });
      for (const double offset = quantile(errors, 0.5); Match & pair : pairs) pair.found.*axis -= offset;
    }
    EXPECT_NEAR(within_uncertainty(pairs), 70, 20);
    return Json::parse(contents("out/run.json"));
  }
};

TEST_F(SlowHardMovies, BeadsThatClipAndDriftOnACell) {
  scene("--fiducials 3 --drift 300 --cell 60 --depth 200 --gain 12 --photons 9000");
  EXPECT_EQ(expect_right().at("parameters").at("fiducials").at("value"), 3);
}

TEST_F(SlowHardMovies, ABeadThatLandsLate) {
  scene("");
  const Image bead = clean_frame({56, 56}, 2.9, 0, {{20.3F, 30.6F, 4e4}});
  Random random(1);
  change_frames([&](Image& frame, int number) {
    if (number > 80) add_light(bead, frame, random);
  });
  expect_right();
  EXPECT_NEAR(rows("out/fiducials.csv").front().frame, 81, 1);
}

TEST_F(SlowHardMovies, MoleculesThatStayLitOrAreVeryBright) {
  scene("--on-time 120 --drift 100 --molecules 12");
  EXPECT_THAT(expect_right().at("warnings").dump(), ::testing::Not(HasSubstr("false")));
  scene("--photons 60000 --molecules 3 --background 300 --depth 100 --coma 0.1");
  expect_right();
}

TEST_F(SlowHardMovies, BumpsOfAWideFieldAreNoMoleculesThatStayLit) {
  scene("--width 256 --height 256 --molecules 30 --on-time 30 --frames 150 --background 150 --depth 350");
  // Each adds up to 40% to the light around it, as those of a cell do.
  std::vector<Molecule> places;
  for (int y = 20; y < 256; y += 43) {
    for (int x = 20; x < 256; x += 43)
      places.push_back({static_cast<float>(x), static_cast<float>(y), static_cast<float>(1200 + 3 * x)});
  }
  const Image bumps = clean_frame({256, 256}, 5.5, 0, places);
  Random random(1);
  change_frames([&](Image& frame, int) { add_light(bumps, frame, random); });
  expect_right();
}

TEST_F(SlowHardMovies, BrightMoleculesThatDriftInASparseFieldStayWhole) {
  scene("--width 128 --height 96 --photons 12000 --on-time 15 --frames 100 --drift 200");
  expect_right();
}

TEST_F(SlowHardMovies, ABrightCrowdLeavesOnlyNoise) {
  scene("--scene filaments --width 24 --height 24 --molecules 30 --photons 8000 --psf airy --fwhm 310 --frames 60");
  run_ok(localize("out", "--gain 2 --offset 100"));
  EXPECT_LT(Json::parse(contents("out/run.json")).at("residual").at("on_molecules"), 1.2);
}

/// The peaks of a band-passed frame that `counts` accepts, as rows of that frame.
void add_peaks(const Image& band, FrameNumber frame, const std::function<bool(int x, int y)>& counts,
               std::vector<Localization>& peaks) {
  for (int y = 1; y + 1 < band.height(); ++y) {
    for (int x = 1; x + 1 < band.width(); ++x) {
      if (counts(x, y) && is_local_peak(band, {x, y}))
        peaks.push_back({.frame = frame, .x_nm = 160 * (x + 0.5), .y_nm = 160 * (y + 0.5)});
    }
  }
}

TEST_F(SlowHardMovies, RealDyesThatStayLitAndBleach) {
  const Path real = data_dir() / "real/bleaching.tif";
  if (!exists(real)) GTEST_SKIP() << real << " is absent";
  EXPECT_THAT(run_ok({"localize", real, "-o", dir_ / "out", "--pixel-size", "160"}).err,
              ::testing::Not(HasSubstr("probably false")));
  // The obvious spots are the peaks of a band-pass filter that stand 8 times above its noise.
  constexpr int kStretch = 25;
  std::vector<Localization> obvious;
  std::vector<Image> means;
  FrameNumber number = 0;
  for (const Image& frame : frames_of(Movie({real}))) {
    if (number++ % kStretch == 0) means.emplace_back(frame.size());
    Image band = blur(frame, 1);
    add_scaled(band, blur(frame, 3), -1);
    const double noise = (quantile(band.values(), 0.75) - quantile(band.values(), 0.25)) / 1.35;
    add_peaks(
        band, number, [&](int x, int y) { return band(x, y) > 8 * noise; }, obvious);
    add_scaled(means.back(), band, static_cast<float>(1 / (noise * kStretch)));
  }
  ASSERT_GT(obvious.size(), 6000U);
  EXPECT_GT(score_at(rows("out"), obvious, 320).recall(), 95);
  // Dimmer ones show in the mean of a stretch, and are no background if they have bleached by the end.
  std::vector<Localization> dim;
  for (int stretch = 0; stretch < std::ssize(means); ++stretch) {
    const Image& mean = means[stretch];
    const auto is_dim_dye = [&](int x, int y) {
      return mean(x, y) > 5 && mean(x, y) < 8 && means.back()(x, y) < mean(x, y) / 3;
    };
    add_peaks(mean, stretch * kStretch + kStretch / 2 + 1, is_dim_dye, dim);
  }
  ASSERT_GT(dim.size(), 50U);
  EXPECT_GT(score_at(rows("out"), dim, 320).recall(), 90);
}

TEST_F(SlowHardMovies, AFewFramesOfAWideFieldTeachThePsf) {
  simulate(
      "--scene uniform --width 192 --height 192 --molecules 100 --photons 6000 --on-time 2 --frames 8 --depth 350 "
      "--coma 0.15");
  expect_right();
}

TEST_F(SlowHardMovies, BeadsAlone) {
  scene("--molecules 0 --fiducials 4 --frames 60");
  run_ok(localize("out"));
  EXPECT_GT(score_at(rows("out"), rows("fiducials.csv"), 20).jaccard(), 95);
}

TEST_F(SlowHardMovies, RowsOfPixelsThatShiftInEachFrame) {
  scene("--photons 1000 --background 10");
  Random random(1);
  change_frames([&](Image& frame, int) {
    for (int y = 0; y < frame.height(); ++y)
      std::for_each(frame.row(y), frame.row(y + 1), [shift = 5 * random.normal()](float& value) { value += shift; });
  });
  EXPECT_EQ(expect_right("", 80).at("parameters").at("banding").at("value"), true);
}

TEST_F(SlowHardMovies, ACrowdedStartIsNamedAndLeftOut) {
  scene("--scene filaments");
  const Frames crowd =
      TruthMovie({.size = {56, 56}, .frames = 12, .molecules = 4000, .photons = 3000, .background = 0, .offset = 0})
          .frames;
  change_frames([&](Image& frame, int number) { add_scaled(frame, number <= 12 ? crowd[number - 1] : Image()); });
  EXPECT_EQ(expect_right("", 75).at("unresolved_frames"), Json::parse("[[1, 12]]"));
  EXPECT_THAT(contents("out/report.html"), HasSubstr("frames 1 to 12"));
  EXPECT_EQ(rows("out").front().frame, 13);
  run_ok(localize("all", "--pixel-size 100 --all-frames --frames 12:12 --independent-frames --effort quick"));
  EXPECT_FALSE(rows("all").empty());
}

TEST_F(SlowHardMovies, ACrowdedStartThatClipsIsLeftOutToo) {
  scene("--photons 30000 --gain 10");
  Frames crowd = TruthMovie({.size = {56, 56},
                             .frames = 12,
                             .molecules = 1500,
                             .photons = 30000,
                             .background = 0,
                             .gain = 10,
                             .offset = 0})
                     .frames;
  const auto expect_left_out = [&] {
    change_frames([&](Image& frame, int number) { add_scaled(frame, number <= 12 ? crowd[number - 1] : Image()); });
    EXPECT_EQ(expect_right("", 75).at("unresolved_frames"), Json::parse("[[1, 12]]"));
  };
  expect_left_out();
  // Now the first frames are so bright that nothing is left of their grain.
  for (int i = 0; i < 12; ++i) crowd[i] = i < 3 ? Image({56, 56}, 60'000) : Image();
  expect_left_out();
}

TEST_F(SlowHardMovies, TilesLeaveNoSeamAndNoTraceOfThreads) {
  scene("--width 264 --height 96 --molecules 14 --frames 110 --depth 200");
  expect_right("--threads 2");
  run_ok(localize("alone", "--threads 1 --frames 1:110"));
  EXPECT_TRUE(contents("out/localizations.csv") == contents("alone/localizations.csv"));
  const auto near_seam = [&](const std::string& name) {
    std::vector<Localization> some = rows(name);
    std::erase_if(some, [](const Localization& row) { return std::abs(row.x_nm - 13'200) > 1000; });
    return some;
  };
  const Score seam = score_at(near_seam("out"), near_seam("truth.csv"), 100);
  EXPECT_GT(seam.precision(), 98);
  EXPECT_GT(seam.recall(), 90);
}

TEST_F(SlowHardMovies, CheckAgreesWithTheTruth) {
  scene("--photons 700 --frames 400");
  run_ok(localize("out"));
  run_ok(localize("alone", "--independent-frames"));
  const Json check = Json::parse(run_ok({"check", dir_ / "out", "--json"}).out);
  const Score truth = score_at(rows("out"), rows("truth.csv"), 100);
  EXPECT_NEAR(check.at("found_percent").get<double>(), truth.recall(), 5);
  EXPECT_NEAR(check.at("rmse_nm").get<double>() / truth.rmse_nm, 1, 0.2);
  std::vector<double> errors;
  for (const auto& [found, real] : matches(rows("alone"), rows("truth.csv"), 100))
    errors.push_back(std::hypot(found.x_nm - real.x_nm, found.y_nm - real.y_nm));
  // The median distance is 1.177 standard deviations on one axis.
  EXPECT_NEAR(check.at("precision_nm").get<double>() / (quantile(errors, 0.5) / 1.177), 1, 0.2);
  EXPECT_THAT(contents("out/check.html"), HasSubstr("cannot show an error of the PSF"));
  scene("--seed 9");
  expect_error(run({"check", dir_ / "out"}), 1, "is not the movie");
}

TEST_F(SlowHardMovies, CheckSaysWhenMoleculesMoveOrAreBrief) {
  for (const auto& [options, words] : {std::pair("--motion 60", "move between frames"), {"--on-time 0", "too brief"}}) {
    scene(std::string("--frames 80 ") + options);
    run_ok(localize("out", "--force"));
    EXPECT_THAT(run_ok({"check", dir_ / "out"}).out, HasSubstr(words));
  }
}

}  // namespace
}  // namespace sparseloc::testing
