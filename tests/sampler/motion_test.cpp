#include <gmock/gmock.h>

#include <set>

#include "calibrate/priors/chains.h"
#include "core/assignment.h"
#include "sampler/motion/motion_fit.h"
#include "sampler/motion/step_signs.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

// NOLINTNEXTLINE(misc-no-recursion)
double most_gain(std::span<const Offer> offers, uint32_t firsts_taken, uint32_t seconds_taken) {
  if (offers.empty()) return 0;
  const auto [first, second, gain] = offers.front();
  const double without = most_gain(offers.subspan(1), firsts_taken, seconds_taken);
  if ((firsts_taken >> first & 1) != 0 || (seconds_taken >> second & 1) != 0) return without;
  return std::max(without,
                  gain + most_gain(offers.subspan(1), firsts_taken | 1U << first, seconds_taken | 1U << second));
}

TEST(Assignment, GainsAsMuchAsBruteForce) {
  Random random(1);
  for (int trial = 0; trial < 200; ++trial) {
    std::vector<Offer> offers;
    for (uint32_t pair = 0; pair < 25; ++pair) {
      if (random.uniform() < 0.5F) offers.push_back({pair / 5, pair % 5, random.below(12) - 2.0});
    }
    std::set<uint32_t> members;
    double gain = 0;
    for (const Offer& taken : pair_best(offers)) {
      EXPECT_TRUE(members.insert(taken.first).second && members.insert(taken.second + 5).second);
      gain += taken.gain;
    }
    EXPECT_EQ(gain, most_gain(offers, 0, 0)) << trial;
  }
}

TEST(StepMixture, GivesTheStatesChancesAsASumOverAllPathsDoes) {
  constexpr size_t kCount = StepMixture::kStates;
  StepMixture mixture;
  mixture.switching = 0.2;
  for (size_t state = 0; state < kCount; ++state)
    mixture.shares.at(state) = 2.0 * static_cast<double>(state + 1) / (kCount * (kCount + 1));
  const std::vector<TrackStep> steps{{900, 200}, {40'000, 300}, {2500, 100}};
  std::array<StepMixture::States, 3> sums{};
  double total = 0;
  for (size_t number = 0; number < kCount * kCount * kCount; ++number) {
    const std::array path{number % kCount, number / kCount % kCount, number / kCount / kCount};
    double chance = 1;
    for (size_t i = 0; i < path.size(); ++i) {
      const double share = mixture.shares.at(path.at(i));
      const double variance = square(StepMixture::size_nm(path.at(i))) + steps[i].noise;
      chance *= i == 0 ? share : 0.2 * share + (path.at(i) == path.at(i - 1) ? 0.8 : 0);
      chance *= std::exp(-steps[i].squared_length / (2 * variance)) / variance;
    }
    for (size_t i = 0; i < path.size(); ++i) sums.at(i).at(path.at(i)) += chance;
    total += chance;
  }
  const std::vector<StepMixture::States> found = mixture.states_along(steps);
  for (size_t i = 0; i < 3 * kCount; ++i)
    EXPECT_NEAR(found[i / kCount].at(i % kCount), sums.at(i / kCount).at(i % kCount) / total, 1e-9);
}

/// Spots as the sampler would give them, of molecules of 4,000 ADU in pixels of 100 nm. Half are bound, and half step
/// by 224 nm.
class Linking : public ::testing::Test {
 protected:
  Linking() {
    MotionPriors& motion = priors_.motion.emplace(MotionPriors{.light = priors_.any_frame, .stays = 0.9F});
    motion.steps.shares.fill(1e-4);
    motion.steps.shares[0] = motion.steps.shares[9] = 0.5;
  }

  static Estimate spot(float x, float y, float light = 4000) {
    return {.molecule = {x, y, light},
            .uncertainty = 0.05F,
            .width = 1.25F,
            .significance = light / 100,
            .background = 160};
  }
  ByFrame<Estimate> follow(const ByFrame<Estimate>& pieces) const {
    return estimates_of(follow_molecules(pieces, model_, priors_, 100, size_t{64} * 64));
  }

  TrackModel model_ = known_calibration().track_model({});
  TrackPriors priors_ = first_priors(250, 4000, model_.psf, 0);
  Random random_{1};
};

TEST_F(Linking, JoinsPiecesThatGoSideBySideAndKeepsTwoBoundMoleculesApart) {
  ByFrame<Estimate> pieces(12);
  std::vector<Point> path;
  for (std::vector<Estimate>& frame : pieces) {
    const float x = 10 + 2 * static_cast<float>(path.size());
    const float y = 10 + 2 * random_.normal();
    path.push_back({x, y});
    frame = {spot(x, y - 1, 2400), spot(x, y + 1.5F, 1600), spot(50, 50, 2400), spot(50, 52.5F, 1600)};
  }
  const ByFrame<Estimate> found = follow(pieces);
  for (size_t frame = 0; frame < found.size(); ++frame) {
    ASSERT_EQ(found[frame].size(), 3) << frame;
    const Estimate& fast = found[frame].front();
    EXPECT_NEAR(fast.molecule.y, path[frame].y, 1e-3);
    EXPECT_NEAR(fast.molecule.light, 4000, 1);
    for (int row = 0; row < 3; ++row) EXPECT_EQ(found[frame][row].previous_row, frame == 0 ? -1 : row);
  }
}

TEST_F(Linking, JoinsThePiecesOfAMoleculeThatIsTwiceAsBrightAsTheRest) {
  priors_.motion.value().light = Histogram::fit(5, 14, 181, std::vector<float>(500, std::log(4000.0F)), {0.2, 1, 0.01});
  ByFrame<Estimate> pieces(12);
  float x = 10;
  for (std::vector<Estimate>& frame : pieces) {
    const float y = 10 + 2 * random_.normal();
    const float excess = 1500 * random_.symmetric();
    x += 2;
    frame = {spot(x, y - 1, 4000 + excess), spot(x, y + 1, 4000 - excess)};
  }
  for (const std::vector<Estimate>& frame : follow(pieces)) EXPECT_EQ(frame.size(), 1);
}

TEST_F(Linking, JoinsPiecesInAFrameAloneOnlyIfTheirLightIsOneMolecules) {
  priors_.motion.value().light = Histogram::fit(5, 14, 181, std::vector<float>(500, std::log(4000.0F)), {0.2, 1, 0.01});
  EXPECT_EQ(follow({{spot(10, 10, 2000), spot(12, 10, 2000)}}).front().size(), 1);
  EXPECT_EQ(follow({{spot(10, 10), spot(12, 10)}}).front().size(), 2);
}

TEST_F(Linking, KeepsTwoMoleculesApartWhereOnePassesTheOther) {
  ByFrame<Estimate> pieces(11);
  for (size_t frame = 0; frame < pieces.size(); ++frame)
    pieces[frame] = {spot(30, 30), spot(30.5F + 2.5F * (static_cast<float>(frame) - 5), 31.5F)};
  const ByFrame<Estimate> found = follow(pieces);
  for (size_t frame = 1; frame < found.size(); ++frame) {
    ASSERT_EQ(found[frame].size(), 2) << frame;
    for (const Estimate& row : found[frame]) {
      ASSERT_GE(row.previous_row, 0);
      EXPECT_EQ(found[frame - 1][row.previous_row].molecule.y, row.molecule.y);
    }
  }
}

TEST_F(Linking, KeepsAFaintSpotOnlyAsPartOfABrighterTrack) {
  ByFrame<Estimate> found = follow({{spot(10, 10, 500)}, {spot(10, 10), spot(40, 40, 500)}, {spot(10, 10)}});
  drop_faint_tracks(found, priors_.motion.value());
  for (const std::vector<Estimate>& frame : found) {
    ASSERT_EQ(frame.size(), 1);
    EXPECT_EQ(frame.front().molecule.x, 10);
  }
}

TEST_F(Linking, LearnsTheStepsAndHowLongMoleculesStay) {
  SpotRun run{ByFrame<Estimate>(300), size_t{200} * 200};
  for (int molecule = 0; molecule < 200; ++molecule) {
    Molecule at{200 * random_.uniform(), 200 * random_.uniform(), 4000};
    const float step = molecule % 2 == 0 ? 1.6F : 0;
    for (size_t frame = random_.below(300); frame < run.pieces.size() && random_.uniform() < 0.85F; ++frame) {
      at = {at.x + step * random_.normal(), at.y + step * random_.normal(), at.light};
      run.pieces[frame].push_back(spot(at.x + 0.05F * random_.normal(), at.y + 0.05F * random_.normal()));
    }
  }
  const MotionPriors learned = fit_motion({&run, 1}, model_, priors_, 100);
  EXPECT_NEAR(learned.stays, 0.85, 0.03);
  EXPECT_NEAR(learned.steps.shares[0], 0.5, 0.12);
  EXPECT_NEAR(learned.steps.shares[8], 0.5, 0.12);
}

TEST_F(Linking, LearnsNoWideBlurFromSharpMoleculesThatTakeOverFromANeighbour) {
  constexpr float kGap = 5;
  SpotRun run{ByFrame<Estimate>(200), size_t{400} * 400};
  for (int molecule = 0; molecule < 300; ++molecule) {
    Molecule at{400 * random_.uniform(), 400 * random_.uniform(), 4000};
    const int first = random_.below(190);
    for (int frame = first; frame < first + 9; ++frame) {
      at = {at.x + random_.normal(), at.y + random_.normal(), at.light};
      const float share = molecule % 5 == 0 && frame == first + 4 ? 0.5F : 1;
      run.pieces[frame].push_back(spot(at.x, at.y, share * at.light));
      if (share == 1) continue;
      at.x += kGap * (0.5F + 0.5F * random_.uniform());
      run.pieces[frame].push_back(spot(at.x, at.y, share * at.light));
    }
  }
  // Brownian motion during the exposure has a quarter of the variance of a step, and a spot's halves about as much of
  // its own.
  EXPECT_LT(fit_motion({&run, 1}, model_, priors_, 100).blur, 0.6);
}

TEST(SlowStepSigns, ShowMoleculesThatAreTooSlowForRelays) {
  for (const double step : {0.0, 22.0}) {
    const TruthMovie movie({.structure = {Scene::uniform},
                            .size = {48, 48},
                            .frames = 24 * kRunLength,
                            .molecules = 2,
                            .on_time = 20,
                            .motion_nm = step});
    const Calibration known = known_calibration(2000, 0.95);
    const FrameSource source = movie.source();
    const FramePreparer preparer(known.camera, known.scenery, 1.25);
    Chains::Frames frames{source, preparer, {}};
    for (int first = 1; first < source.frames; first += kRunLength)
      frames.pieces.push_back({source.region, {first, first + kRunLength - 1}});
    Chains chains(frames, known.track_model({}), known.tracks.value(), known.grid_psf());
    for (const float temper : {0.1F, 0.3F, 1.0F, 1.0F, 1.0F}) chains.run_round(temper);
    EXPECT_EQ(chains.show_motion(), step > 0);
  }
}

TEST(StepSigns, CountRelaysThatShareAFrameAndNotACrowdsChance) {
  Random random(1);
  StepSigns relays;
  StepSigns crowds;
  for (int block = 0; block < 20; ++block) {
    std::vector<Track> relay;
    std::vector<Track> crowd;
    for (int first = 0; first < 12; first += 2) relay.push_back({{static_cast<float>(first), 5}, {first, first + 2}});
    while (crowd.size() < 80) {
      const int first = random.below(15);
      crowd.push_back({{20 * random.uniform(), 20 * random.uniform()}, {first, std::min(first + 1, 14)}});
    }
    relays.add_relays(relay, 15, 1.25F);
    crowds.add_relays(crowd, 15, 1.25F);
  }
  EXPECT_GT(relays.relay_share(), 0.6);
  EXPECT_LT(crowds.relay_share(), 0.04);
}

TEST(StepSigns, TakeNoRelaysFromAHeapOfTracksThatStandsForSteadyLight) {
  Random random(1);
  StepSigns signs;
  for (int block = 0; block < 20; ++block) {
    std::vector<Track> heap;
    for (int layer = 0; layer < 5; ++layer) {
      const int cut = 3 + random.below(8);
      for (const FrameSpan frames : {FrameSpan{0, cut}, {cut + 1, 14}})
        heap.push_back({{random.uniform(), random.uniform()}, frames});
    }
    signs.add_relays(heap, 15, 1.25F);
  }
  EXPECT_FALSE(signs.show_motion());
}

}  // namespace
}  // namespace sparseloc::testing
