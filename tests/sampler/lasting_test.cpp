#include <gmock/gmock.h>

#include "core/filters.h"
#include "core/numeric.h"
#include "sampler/moves/twins.h"
#include "support/scenes.h"

// Light that stays for a whole block.
namespace sparseloc::testing {
namespace {

constexpr Size kLastingField{24, 24};

/// The tracks that are left of `start`, when each of 30 frames shows these molecules.
size_t tracks_after_merging(const std::vector<Molecule>& truth, const std::vector<Molecule>& start,
                            const std::vector<FrameSpan>& spans = {}) {
  constexpr int kFrames = 30;
  TruthMovie movie({.size = kLastingField, .frames = kFrames, .molecules = 0});
  Random random(1);
  std::vector<FrameData> frames(kFrames);
  for (int i = 0; i < kFrames; ++i) {
    add_light(clean_frame(kLastingField, 2.9435, 0, truth), movie.frames[i], random);
    frames[i].pixels = movie.frames[i];
  }
  const Calibration calibration = known_calibration(6000, 0.95);
  const TrackModel model = calibration.track_model(160);
  BlockFit fit(model, std::move(frames));
  std::vector<Track> tracks;
  for (const Molecule& piece : start) {
    const FrameSpan span = spans.empty() ? FrameSpan{0, kFrames - 1} : spans[tracks.size()];
    Track& track = tracks.emplace_back(Track{{piece.x, piece.y}, span});
    std::fill_n(&track.light[span.first], span.length(), 2 * piece.light);
  }
  fit.update(tracks, {}, 1);
  const TrackPriors& priors = calibration.tracks.value();
  merge_twins(tracks, fit, priors, MoleculeDensity::fit(priors.density, start, 2e4), 3);
  return tracks.size();
}

TEST(Twins, PiecesOfOneSpotAreJoinedAndTwoMoleculesAreNot) {
  EXPECT_EQ(tracks_after_merging({{12, 12, 6000}}, {{11.2F, 12, 2000}, {12.6F, 12.7F, 2000}, {12.6F, 11.2F, 2000}}),
            1U);
  const std::vector<Molecule> pair{{11.2F, 12, 6000}, {12.8F, 12, 6000}};
  EXPECT_EQ(tracks_after_merging(pair, pair), 2U);
}

TEST(Twins, PiecesThatTakeTurnsOnEitherSideAreJoined) {
  EXPECT_EQ(tracks_after_merging({{12, 12, 6000}}, {{11.9F, 12, 3000}, {12, 12, 3000}, {12.1F, 12, 3000}},
                                 {{0, 7}, {0, 29}, {8, 29}}),
            1U);
}

TEST(FrameBackground, HasNoneOfTheMapWhenTheLaserIsOff) {
  FrameData dark;
  dark.pixels = TruthMovie({.size = kLastingField, .frames = 1, .molecules = 0, .background = 0}).frames[0];
  dark.map = std::make_shared<BackgroundMap>(clean_frame(kLastingField, 7, 0, {{8, 8, 1e5F}, {17, 15, 2e5F}}), 1.25);
  const FrameBackground background(dark, known_calibration().track_model({}), BlockKind::dense);
  EXPECT_NEAR(std::ranges::min(background.image()), 100, 15);
  EXPECT_NEAR(std::ranges::max(background.image()), 100, 15);
}

}  // namespace
}  // namespace sparseloc::testing
