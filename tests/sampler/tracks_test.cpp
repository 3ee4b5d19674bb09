#include <gmock/gmock.h>

#include <numeric>
#include <set>

#include "core/filters.h"
#include "model/psf/pupil.h"
#include "model/scene/background.h"
#include "sampler/consensus/track_kind.h"
#include "sampler/moves/twins.h"
#include "sampler/start/track_start.h"
#include "sampler/track_sampler.h"
#include "support/moments.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

constexpr int kBlockFrames = 6;

/// A bell over the logarithm of the light, or over depth.
Histogram bell(float low, float high, float centre, float spread) {
  std::vector<float> levels(41);
  for (size_t i = 0; i < levels.size(); ++i)
    levels[i] = std::exp(-square((std::lerp(low, high, static_cast<float>(i) / 40) - centre) / spread) / 2);
  return {low, high, levels};
}

/// How many tracks of each length a block shows for each that starts in a frame, by listing all starts and lengths.
std::array<double, kBlockFrames + 1> seen_lengths(double stays_first, double stays_later) {
  std::array<double, kBlockFrames + 1> seen{};
  for (int first = -100; first < kBlockFrames; ++first) {
    for (int length = 1; length < 200; ++length) {
      const double chance =
          length == 1 ? 1 - stays_first : stays_first * std::pow(stays_later, length - 2) * (1 - stays_later);
      const int inside = std::min(first + length, kBlockFrames) - std::max(first, 0);
      if (inside > 0) seen.at(inside) += chance;
    }
  }
  return seen;
}

// With every pixel masked the likelihood is flat, so the chain must give the prior's Poisson process. An error in any
// move's odds shows in the counts, the lengths, the depths or the pairs.
TEST(SlowTrackSampler, ReproducesItsPriorWithoutALikelihood) {
  constexpr double kStartsPerFrame = 3;
  const TrackModel model{DepthPsf(Pupil::ideal(2.6).stack(100, 11, 0.6)), {}, 100.0};
  BlockFit fit(model, std::vector<FrameData>(kBlockFrames, {Image({4, 4}, NAN)}));
  const Histogram lights = bell(5, 9, 7, 0.4F);
  const TrackPriors priors{bell(5, 9, 6.6F, 0.4F), lights, lights, lights, bell(0, 10, 4.5F, 1.3F), 0.7F, 0.55F, 0.4F};
  TrackSampler sampler(fit, {}, priors, Random(1));
  const Box domain = fit.domain();
  sampler.set_density({&priors.density, 0, static_cast<float>(kStartsPerFrame) / domain.area()});

  constexpr int kSweeps = 40'000;
  std::array<double, kBlockFrames + 1> lengths{};
  Moments count;
  Moments depth;
  Moments single_light;
  double close_pairs = 0;
  const Box inner{domain.left + 1, domain.top + 1, domain.right - 1, domain.bottom - 1};
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    sampler.sweep({.moves_per_molecule = 800, .trajectory_steps = 2});
    count.add(static_cast<double>(sampler.tracks().size()));
    for (const Track& track : sampler.tracks()) {
      lengths.at(track.frames.length()) += 1;
      depth.add(track.place.z);
      if (track.frames.length() == 1) single_light.add(std::log(track.total_light()));
      if (!inner.contains(track.place.x, track.place.y)) continue;
      for (const Track& other : sampler.tracks())
        close_pairs +=
            &other != &track && std::hypot(track.place.x - other.place.x, track.place.y - other.place.y) < 1 ? 1 : 0;
    }
  }
  const auto seen = seen_lengths(priors.stays_first, priors.stays_later);
  const double expected = kStartsPerFrame * std::accumulate(seen.begin(), seen.end(), 0.0);
  EXPECT_NEAR(count.mean() / expected, 1, 0.02);
  EXPECT_NEAR(count.variance() / expected, 1, 0.08);
  for (int length = 1; length <= kBlockFrames; ++length)
    EXPECT_NEAR(lengths.at(length) / kSweeps / (kStartsPerFrame * seen.at(length)), 1, 0.05) << length;
  EXPECT_NEAR(depth.mean(), 4.5, 0.03);
  EXPECT_NEAR(std::sqrt(depth.variance()), 1.3, 0.03);
  EXPECT_NEAR(single_light.mean(), 6.6, 0.02);
  EXPECT_NEAR(close_pairs / kSweeps / (square(expected / domain.area()) * kPi * inner.area()), 1, 0.05);
}

// Lone frames with one PSF take other paths through the moves and the trajectories.
TEST(TrackSampler, ReproducesItsPriorOnALoneFrame) {
  constexpr double kExpected = 5;
  const TrackModel model{DepthPsf(Pupil::ideal(2.6).stack(100, 1, 0)), {}, 100.0};
  BlockFit fit(model, std::vector<FrameData>(1, {Image({4, 4}, NAN)}));
  const Histogram lights = bell(5, 9, 7, 0.4F);
  const TrackPriors priors = TrackPriors{lights, lights, lights, lights}.for_lone_frames();
  ASSERT_TRUE(priors.is_simplest());
  TrackSampler sampler(fit, {}, priors, Random(1));
  sampler.set_density({&priors.density, 0, static_cast<float>(kExpected) / fit.domain().area()});
  Moments count;
  Moments level;
  for (int sweep = 0; sweep < 10'000; ++sweep) {
    sampler.sweep({.moves_per_molecule = 200, .trajectory_steps = 8});
    count.add(static_cast<double>(sampler.tracks().size()));
    for (const Track& track : sampler.tracks()) level.add(std::log(track.total_light()));
  }
  EXPECT_NEAR(count.mean() / kExpected, 1, 0.03);
  EXPECT_NEAR(count.variance() / kExpected, 1, 0.08);
  EXPECT_NEAR(level.mean(), 7, 0.02);
  EXPECT_NEAR(std::sqrt(level.variance()), 0.4, 0.02);
}

// Here most splits and merges are not followed through, and in a sparse block still fewer splits and cuts are.
TEST(TrackSampler, AttemptsThatAreDroppedLeaveItsPriorAsItIs) {
  constexpr double kStartsPerFrame = 4;
  const TrackModel model{DepthPsf(Pupil::ideal(2.6).stack(100, 1, 0)), {}, 100.0};
  BlockFit fit(model, std::vector<FrameData>(2, {Image({4, 4}, NAN)}), BlockKind::sparse);
  const Histogram lights = bell(5, 9, 7, 0.4F);
  const TrackPriors priors{lights, lights, lights, bell(6, 8, 7, 0.2F), std::nullopt, 0.5F, 0.5F};
  const MoleculeDensity density{&priors.density, 0, static_cast<float>(kStartsPerFrame) / fit.domain().area()};
  Random random(1);
  TrackBox box(fit, model.psf.core(), priors, density, random);
  TrackMoves moves(box);
  box.open(fit.domain());
  Moments count;
  Moments lasting;
  for (int sweep = 0; sweep < 10'000; ++sweep) {
    moves.run(300, {});
    int both = 0;
    for (int i = 0; i < box.size(); ++i) both += box[i].track.frames.length() - 1;
    count.add(box.size());
    lasting.add(both);
  }
  // Two are lit in a frame for each that starts in it, and half of them go on.
  EXPECT_NEAR(count.mean() / kStartsPerFrame, 3, 0.06);
  EXPECT_NEAR(lasting.mean() / kStartsPerFrame, 1, 0.03);
}

// With no moves between them, every trajectory starts with part of the last one's momentum.
TEST(TrackDynamics, FollowsThePriorsWhereNothingIsSeen) {
  const TrackModel model{DepthPsf(Pupil::ideal(2.6).stack(100, 21, 0.6)), {}, 100.0};
  BlockFit fit(model, std::vector<FrameData>(1, {Image({4, 4}, NAN)}));
  const Histogram lights = bell(5, 9, 7, 0.4F);
  const TrackPriors priors = TrackPriors{lights, lights, lights, lights, bell(7, 13, 10, 0.6F)}.for_lone_frames();
  TrackSampler sampler(fit, {{{2, 2, 10}, {0, 0}, {1000}}}, priors, Random(1));
  sampler.set_density({&priors.density, 0, 1});
  Moments depth;
  Moments level;
  for (int sweep = 0; sweep < 100'000; ++sweep) {
    sampler.sweep({.moves_per_molecule = 0});
    depth.add(sampler.tracks().at(0).place.z);
    level.add(std::log(sampler.tracks().at(0).total_light()));
  }
  EXPECT_NEAR(depth.mean(), 10, 0.02);
  EXPECT_NEAR(std::sqrt(depth.variance()), 0.6, 0.015);
  EXPECT_NEAR(level.mean(), 7, 0.03);
  EXPECT_NEAR(std::sqrt(level.variance()), 0.4, 0.02);
}

TEST(MoleculeDensity, GivesTheSlopesOfItsLogarithm) {
  Random random(1);
  DensityMap map{Image({5, 4}), 0.5F, -1, 2};
  for (float& cell : map.cells) cell = random.uniform();
  const MoleculeDensity density{&map, 3, 0.2F};
  constexpr float kStep = 0.01F;
  for (const auto& [x, y] : {std::pair{0.7F, 3.4F}, {4.9F, 8.2F}, {7.1F, 5.6F}}) {
    const auto [right, down] = density.log_slopes(x, y);
    EXPECT_NEAR(right, std::log(density.at(x + kStep, y) / density.at(x - kStep, y)) / (2 * kStep), 1e-3);
    EXPECT_NEAR(down, std::log(density.at(x, y + kStep) / density.at(x, y - kStep)) / (2 * kStep), 1e-3);
  }
}

TEST(BlockFit, GivesOnePixelOfItsMatchedResidualAsInTheWhole) {
  const TrackModel model{DepthPsf(Pupil::ideal(2.8).stack(100, 9, 1.5)), {}, 100.0};
  const BlockFit fit(model, {{clean_frame({21, 13}, 3, 100, {{1, 2, 900}, {15, 11, 2000}})}});
  const Image whole = fit.matched_residual(0);
  for (int y = 0; y < whole.height(); ++y) {
    for (int x = 0; x < whole.width(); ++x) ASSERT_NEAR(fit.matched_residual(0, {x, y}), whole(x, y), 1e-3);
  }
}

TEST(TrackPriors, CutsTheCoreForAllTrueDepths) {
  const Histogram lights = bell(5, 9, 7, 0.4F);
  const TrackPriors priors{lights, lights, lights, lights, Histogram(0, 10, std::vector<float>(11, 1))};
  EXPECT_NEAR(priors.usual_depths(true).low, 0.1, 0.01);
  EXPECT_NEAR(priors.usual_depths(true).high, 0.9, 0.01);
  EXPECT_EQ(priors.usual_depths(false).low, DepthPsf::kMiddleHalf.low);
}

TEST(DepthPsf, KeepsMoreOfTheWingsWhereDepthsAreReported) {
  int wider = 0;
  int wider_alone = 0;
  for (const double fwhm : {3.0, 3.5, 4.0, 4.5, 5.0, 5.5}) {
    const PsfStack stack = Pupil::ideal(fwhm).stack(100, 9, 1.5);
    const int more = DepthPsf(stack, {0.25, 0.75, true, false}).core().side() - DepthPsf(stack).core().side();
    EXPECT_GE(more, 0) << fwhm;
    wider += more > 0 ? 1 : 0;
    wider_alone +=
        DepthPsf(stack, {0.25, 0.75, true, true}).core().side() > DepthPsf(stack).core().side() + more ? 1 : 0;
  }
  EXPECT_GT(wider_alone, 0);
  EXPECT_GT(wider, 0);
}

TEST(TrackPriors, GivesTheSlopesOfItsDensity) {
  const Histogram lights = bell(5, 9, 7, 0.4F);
  const TrackPriors priors{lights, lights, lights, lights, {}, 0.7F, 0.5F, 0.3F};
  const std::vector<float> all{700, 1150, 1000, 1320, 900};
  // Within a bin of the histogram, over which the bell's slope changes by this much.
  const auto of_one = [&](float light) { return priors.log_density({&light, 1}); };
  EXPECT_NEAR(priors.rough_single_slope(700), (of_one(702) - of_one(698)) / 4, 0.1 / square(0.4) / 700);
  for (size_t length = 2; length <= all.size(); ++length) {
    std::vector<float> slopes(length);
    ASSERT_TRUE(priors.find_slopes(std::span(all).first(length), slopes.data()));
    for (size_t i = 0; i < length; ++i) {
      const auto moved = [&](float step) {
        std::vector<float> changed = all;
        changed[i] += step;
        return priors.log_density(std::span(changed).first(length));
      };
      EXPECT_NEAR(slopes[i], (moved(2) - moved(-2)) / 4, 2e-4) << length << ' ' << i;
    }
  }
}

/// At every shift, up to those where the two no longer touch.
void expect_plain_overlaps(const PatchTable& table, BlockFit& fit) {
  const int side = table.side();
  std::array<PsfPatch, 2> patches;
  table.draw({14.3F, 15.8F, 2.4F}, patches[0]);
  table.draw({16.6F, 13.1F, 5.7F}, patches[1]);
  // Light up to the rims shows a row that runs on into the next.
  for (PsfPatch& patch : patches) std::for_each_n(patch.row(0), side * side, [](float& light) { light += 0.01F; });
  const FitWindow window = fit.window(0, patches[0]);
  for (int right = -side - 1; right <= side + 1; ++right) {
    for (const int down : {-side, 1 - side, -2, 0, 3, side - 1, side + 1}) {
      const Pixel corner = patches[0].corner;
      patches[1].corner = {corner.x + right, corner.y + down};
      double overlap = 0;
      for (int y = 0; y < side; ++y) {
        for (int x = 0; x < side; ++x)
          overlap +=
              window.weight[y * window.stride + x] * patches[0].row(y)[x] * patches[1].at({corner.x + x, corner.y + y});
      }
      ASSERT_NEAR(fit.overlap(0, patches[0], patches[1]), overlap, 1e-4 * overlap) << right << ' ' << down;
    }
  }
}

void expect_plain_sums(const PatchTable& table, BlockFit& fit) {
  const int side = table.side();
  std::array<PsfPatch, 2> patches;
  table.draw({14.3F, 15.8F, 2.4F}, patches[0]);
  const FitWindow window = fit.window(0, patches[0]);
  double on_residual = 0;
  double on_itself = 0;
  for (int y = 0; y < side; ++y) {
    for (int x = 0; x < side; ++x) {
      const double weighted = window.weight[y * window.stride + x] * patches[0].row(y)[x];
      on_residual += weighted * window.residual[y * window.stride + x];
      on_itself += weighted * patches[0].row(y)[x];
    }
  }
  const Projection seen = kernels().project_patch(patches[0].row(0), window);
  EXPECT_NEAR(seen.on_residual / on_residual, 1, 1e-4);
  EXPECT_NEAR(seen.on_itself / on_itself, 1, 1e-4);
  EXPECT_NEAR(kernels().exchange_patch(patches[0].row(0), 0, patches[0].row(0), 90, window) /
                  (90 * (45 * on_itself - on_residual)),
              1, 1e-4);

  // From that light to another, a little to the side.
  const Place aside{14.4F, 15.7F, 3.1F};
  table.draw(aside, patches[1]);
  ASSERT_EQ(patches[1].corner, patches[0].corner);
  const std::array<float, 2> lights{90, 130};
  double rise = 0;
  for (int y = 0; y < side; ++y) {
    for (int x = 0; x < side; ++x) {
      const double before = window.residual[y * window.stride + x];
      const double after = before + lights[0] * patches[0].row(y)[x] - lights[1] * patches[1].row(y)[x];
      rise += window.weight[y * window.stride + x] * (square(after) - square(before)) / 2;
    }
  }
  PsfPatch shifted;
  const TableCell cell = table.cell(aside, shifted);
  EXPECT_NEAR(kernels().shift_track(patches[0].row(0), lights.data(), cell, shifted.row(0), &lights[1],
                                    fit.windows({0, 0}, shifted)) /
                  rise,
              1, 1e-3);
}

/// Against differences of the log-likelihood, which is quadratic within a cell.
void expect_true_slopes(const PatchTable& table, BlockFit& fit, FrameSpan frames) {
  const Place place{14.27F, 15.89F, 2.47F};
  const std::array<float, 3> lights{300, 120, 500};
  PsfPatch patch;
  const auto pull_at = [&](Place where) {
    table.draw(where, patch);
    double sum = 0;
    for (int frame = 0; frame < frames.length(); ++frame)
      sum += lights.at(frame) * kernels().project_patch(patch.row(0), fit.window(frame, patch)).on_residual;
    return sum;
  };
  constexpr float kStep = 0.004F;
  const auto slope_along = [&](float Place::*axis) {
    Place moved = place;
    moved.*axis += kStep;
    return (pull_at(moved) - pull_at(place)) / kStep;
  };
  const std::array expected{slope_along(&Place::x), slope_along(&Place::y), slope_along(&Place::z)};

  table.draw(place, patch);
  std::array<float, 3> forces{};
  AlignedVector<float> scratch(static_cast<size_t>(square(table.side())));
  const PatchSlopes slopes = kernels().pull_on_track(table.cell(place, patch), patch.row(0), lights.data(),
                                                     fit.windows(frames, patch), forces.data(), scratch.data());
  const double tolerance = 0.01 * std::hypot(expected[0], expected[1]);
  EXPECT_NEAR(slopes.by_right * table.phases(), expected[0], tolerance);
  EXPECT_NEAR(slopes.by_down * table.phases(), expected[1], tolerance);
  EXPECT_NEAR(slopes.by_deep, expected[2], tolerance);
  EXPECT_NEAR(
      forces.at(frames.last) / kernels().project_patch(patch.row(0), fit.window(frames.last, patch)).on_residual, 1,
      1e-4);
}

TEST(BlockFit, KernelsEqualPlainSumsOnEveryVectorTarget) {
  std::set<int> sides;
  for (const double fwhm : {2.8, 4.5, 6.0, 8.0, 11.0}) {
    const TrackModel model{DepthPsf(Pupil::ideal(fwhm).stack(100, 9, 1.5)), {}, 100.0};
    for (const std::string& target : vector_targets()) {
      SCOPED_TRACE(target);
      use_vector_target(target);
      for (const PatchTable* table : {&model.psf.core(), &model.psf.inner_core()}) {
        if (table->empty()) continue;
        BlockFit fit(model, std::vector<FrameData>(3, {clean_frame({30, 30}, 4, 100, {{13, 16.8F, 900}})}));
        fit.update({}, {}, 1);
        for (const int last : {0, 1, 2}) expect_true_slopes(*table, fit, {0, last});
        expect_plain_overlaps(*table, fit);
        expect_plain_sums(*table, fit);
        sides.insert(table->side());
      }
    }
  }
  use_vector_target(vector_targets().front());
  EXPECT_THAT(sides, ::testing::IsSupersetOf({8, 16, 24}));
}

TEST(BlockFit, DrawsAllTheLightOfATallFrameAndWeighsNothingBeyondIt) {
  constexpr Size kTall{21, 190};
  constexpr BlockFit::Allowance kAllowance{0.02, 0.05, 1};
  const TrackModel model{DepthPsf(Pupil::ideal(2.8).stack(100, 9, 1.5)), {2, -150, 1}, 100.0};
  Image pixels(kTall, 130);
  pixels(7, 100) = NAN;
  BlockFit fit(model, {{pixels}});
  Random random(1);
  std::vector<Track> tracks(80);
  Image light(kTall);
  Image misfit(kTall);
  PsfPatch patch;
  for (Track& track : tracks) {
    track = {{kTall.width * random.uniform(), kTall.height * random.uniform(), 8 * random.uniform()}, {0, 0}, {5000}};
    for (const PatchTable* table : {&model.psf.core(), &model.psf.tails()}) {
      table->draw(track.place, patch);
      for (int i = 0; i < kTall.width * kTall.height; ++i) {
        const float own = 5000 * patch.at({i % kTall.width, i / kTall.width});
        light[i] += own;
        misfit[i] += square(0.05F) * 5000 * model.psf.at(track.place.z).peak * own;
      }
    }
  }
  // Nothing of the first may be left in the second.
  for (int round = 0; round < 2; ++round) fit.update(tracks, kAllowance, 0.5F);

  for (const Track& track : tracks) {
    model.psf.tails().draw(track.place, patch);
    const FitWindow window = fit.window(0, patch);
    for (int i = 0; i < square(patch.side()); ++i) {
      const Pixel p{patch.corner.x + i % patch.side(), patch.corner.y + i / patch.side()};
      const ptrdiff_t at = i / patch.side() * window.stride + i % patch.side();
      if (!Rect::covering(kTall).contains(p) || std::isnan(pixels(p.x, p.y))) {
        ASSERT_EQ(window.weight[at], 0) << p.x << ' ' << p.y;
        continue;
      }
      const float own = light(p.x, p.y);
      ASSERT_NEAR(window.residual[at], 30 - own, 0.01);
      ASSERT_NEAR(window.weight[at] * (50 + 2 * own + misfit(p.x, p.y) + square(0.02 * own)), 0.5, 1e-4);
    }
  }
}

TEST(NormalDraw, FollowsTheNormalDistributionIntoItsTails) {
  constexpr int kDraws = 4'000'000;
  constexpr float kBinsPerUnit = 8;
  std::array<int, 72> counts{};
  constexpr int kMiddle = counts.size() / 2;
  Random random(1);
  for (int i = 0; i < kDraws; ++i)
    ++counts.at(
        std::clamp(static_cast<int>(std::floor(kBinsPerUnit * draw_normal(random))) + kMiddle, 0, 2 * kMiddle - 1));
  for (int bin = 0; bin < 2 * kMiddle; ++bin) {
    const auto below = [&](int edge) {
      return edge == 0             ? 0
             : edge == 2 * kMiddle ? 1
                                   : std::erfc((kMiddle - edge) / (std::numbers::sqrt2 * kBinsPerUnit)) / 2;
    };
    const double expected = kDraws * (below(bin + 1) - below(bin));
    EXPECT_NEAR(counts.at(bin), expected, 4 * std::sqrt(expected)) << bin;
  }
}

TEST(PatchTable, DrawsWhatTheStackShowsAnywhereInACell) {
  const PsfStack stack = Pupil::ideal(2.8).stack(100, 21, 0.8);
  const PatchTable table({&stack, 1}, {}, 16, 6);
  PsfPatch patch;
  Random random(1);
  for (int trial = 0; trial < 100; ++trial) {
    const Place place{9 * random.uniform(), 9 * random.uniform(), 20 * random.uniform()};
    table.draw(place, patch);
    std::vector<double> across(16);
    std::vector<double> down(16);
    std::iota(across.begin(), across.end(), patch.corner.x + 0.5 - place.x);
    std::iota(down.begin(), down.end(), patch.corner.y + 0.5 - place.y);
    const int plane = static_cast<int>(place.z);
    const std::array planes{stack.sample(plane, across, down), stack.sample(plane + 1, across, down)};
    for (int i = 0; i < 256; ++i)
      ASSERT_NEAR(patch.row(i / 16)[i % 16], std::lerp(planes[0][i], planes[1][i], place.z - static_cast<float>(plane)),
                  0.008 * std::ranges::max(planes[0]));
  }
}

TEST(TrackDynamics, SamplesTheSpreadThatTheFisherInformationGives) {
  const Molecule truth{8.2F, 7.6F, 3000};
  const auto frame_with = [](Molecule molecule) { return clean_frame({16, 16}, 2.8, 50, {molecule}); };
  const TrackModel model{DepthPsf(fixed_psf_stack(Psf({PsfShape::gaussian, 2.8}, 1))), {}, 50.0};
  BlockFit fit(model, {{frame_with(truth)}});
  const Histogram flat(6, 10, {1, 1});
  const TrackPriors priors{flat, flat, flat, flat};
  TrackSampler sampler(fit, {{{truth.x, truth.y}, {0, 0}, {truth.light}}}, priors, Random(1));
  sampler.adapt();
  Moments x;
  for (int i = 0; i < 6000; ++i) {
    sampler.sweep({.moves_per_molecule = 0});
    x.add(sampler.tracks().at(0).place.x);
  }
  const Image left = frame_with({truth.x - 0.01F, truth.y, truth.light});
  const Image right = frame_with({truth.x + 0.01F, truth.y, truth.light});
  double information = 0;
  for (size_t i = 0; i < left.area(); ++i) information += square((right[i] - left[i]) / 0.02) / left[i];
  EXPECT_NEAR(x.mean(), truth.x, 0.003);
  EXPECT_NEAR(x.variance() * information, 1, 0.12);
}

TEST(Background, FollowsAFadingHumpBeneathDenseMolecules) {
  const SimulationOptions scene{.frames = 2, .hump = 120, .fade = 0.4, .read_noise = 0};
  const Calibration calibration = known_calibration();
  const TrackModel model = calibration.track_model(std::nullopt);
  const TrackPriors& priors = calibration.tracks.value();
  BlockFit fit(model, {{TruthMovie(scene).frames[1]}});
  const FrameSolver solver(calibration.grid_psf(), scene.size, {.rough = true});
  TrackSampler(fit, start_tracks(fit, solver, priors, Random(1)), priors, Random(2))
      .warm_up(SamplerOptions::for_frames(Effort::normal));
  Moments error;
  for (int y = 0; y < 64; ++y) {
    for (int x = 0; x < 64; ++x) {
      const double hump = std::exp(-(square((x + 0.5) / 64 - 0.4) + square((y + 0.5) / 64 - 0.55)) / 0.08);
      error.add((fit.background_at(0, static_cast<float>(x), static_cast<float>(y)) - 100) / 2 -
                0.6 * (30 + 120 * hump));
    }
  }
  EXPECT_NEAR(error.mean(), 0, 1);
  EXPECT_LT(std::sqrt(error.variance()), 2.5);
}

TEST(Background, OfLitFramesIsNotLedByADarkOneInTheirBlock) {
  const TrackModel model = known_calibration().track_model(std::nullopt);
  const auto misfits = [&](bool has_dark_frame) {
    std::vector<FrameData> frames;
    for (const Image& frame : TruthMovie({.frames = 8, .molecules = 0, .background = 300, .hump = 1000}).frames)
      frames.push_back({frame});
    if (has_dark_frame) frames.push_back({TruthMovie({.frames = 1, .molecules = 0, .background = 0}).frames[0]});
    BlockFit fit(model, frames);
    for (int round = 0; round < 5; ++round) fit.update({}, {}, 1);
    return std::pair(fit.residual_sums(0, {0, 0, 64, 64}).dark_mean(),
                     fit.residual_sums(fit.frames() - 1, {0, 0, 64, 64}).dark_mean());
  };
  EXPECT_NEAR(misfits(true).first, misfits(false).first, 0.002);
  EXPECT_LT(misfits(true).second, 1.2);
}

TEST(Twins, PiecesOfADefocusedSpotAreMergedAndTwoSuchSpotsAreNot) {
  const TrackModel model{DepthPsf(Pupil::ideal(2.6).stack(100, 21, 1.5)), {}, 50.0};
  const Histogram lights = bell(5, 11, 8.3F, 0.8F);
  const TrackPriors priors{lights, lights, lights, lights, bell(0, 20, 10, 5)};
  const auto tracks_left = [&](const std::vector<FiducialFit>& spots) {
    Image frame({32, 32}, 50);
    for (const FiducialFit& spot : spots) draw_spot(model.psf, spot, frame);
    std::vector<Track> pieces{{{14.5F, 16, 16}, {0, 0}, {4000}}, {{17.5F, 16, 16}, {0, 0}, {4000}}};
    BlockFit fit(model, {{frame}});
    fit.update(pieces, {}, 1);
    merge_defocused_pieces(pieces, fit, priors, {&priors.density, 0, 1e-3F});
    return pieces.size();
  };
  EXPECT_EQ(tracks_left({{{16, 16, 17}, 8000}}), 1U);
  EXPECT_EQ(tracks_left({{{14.5F, 16, 16}, 4000}, {{17.5F, 16, 16}, 4000}}), 2U);
}

TEST(DepthPsf, TellsDepthsApartOnlyWithAstigmatism) {
  Pupil pupil = Pupil::ideal(2.8);
  EXPECT_LT(DepthPsf(pupil.stack(100, 21, 1)).at(5).to_other_depths, 1e-4);
  pupil[Pupil::astigmatism_0] = 0.7;
  EXPECT_GT(DepthPsf(pupil.stack(100, 21, 1)).at(5).to_other_depths, 0.02);
}

TEST(SparseBackground, FollowsACellsEdgeAndPassesOverASpot) {
  constexpr Size kSize{64, 64};
  constexpr int kCellSide = 4;
  Image glow(kSize);
  for (int y = 0; y < kSize.height; ++y) {
    for (int x = 0; x < kSize.width; ++x) glow(x, y) = static_cast<float>(20 + 20 * logistic((x + 0.3 * y - 38) / 1.5));
  }
  Image frame = clean_frame(kSize, 2.9, 0, {{12, 12, 3000}, {50.5F, 41.5F, 3000}});
  add_scaled(frame, glow);
  Image error = surface_through(usual_levels(frame, kCellSide), kSize, kCellSide);
  add_scaled(error, glow, -1);
  // A tenth of the step.
  EXPECT_THAT(error.values(), ::testing::Each(::testing::FloatNear(0, 2)));
}

TEST(TrackKind, AWideSpotNeedsMoreEvidenceThanASharpOne) {
  const Histogram lights = bell(5, 9, 7, 0.4F);
  const TrackPriors priors{lights, lights, lights, lights};
  const auto kind = [&](float width, float significance) { return kind_of({1, width, 1000, significance, 1}, priors); };
  EXPECT_EQ(kind(1, 4), TrackKind::molecule);
  EXPECT_EQ(kind(2.5F, 4), TrackKind::stand_in);
  EXPECT_EQ(kind(2.5F, 7), TrackKind::molecule);
}

TEST(DepthPsf, ItsInnerCoreIsTheMiddleOfItsCore) {
  const DepthPsf psf(Pupil::ideal(2.8).stack(100, 9, 0.8));
  PsfPatch core;
  PsfPatch inner_core;
  Random random(1);
  for (int trial = 0; trial < 50; ++trial) {
    const Place place{20 * random.uniform(), 20 * random.uniform(), 8 * random.uniform()};
    psf.core().draw(place, core);
    psf.inner_core().draw(place, inner_core);
    const Pixel shift{inner_core.corner.x - core.corner.x, inner_core.corner.y - core.corner.y};
    for (int y = 0; y < inner_core.side(); ++y) {
      for (int x = 0; x < inner_core.side(); ++x) {
        const float whole = core.row(y + shift.y)[x + shift.x];
        const float reach = std::max(std::abs(static_cast<float>(inner_core.corner.x + x) + 0.5F - place.x),
                                     std::abs(static_cast<float>(inner_core.corner.y + y) + 0.5F - place.y));
        // It fades to nothing at its rim, or a move across a pixel's edge would be a jump.
        ASSERT_NEAR(inner_core.row(y)[x], reach < 2.6F ? whole : 0,
                    reach < 2.6F   ? 1e-6
                    : reach > 3.9F ? whole / 20
                                   : whole + 1e-6);
      }
    }
  }
}

}  // namespace
}  // namespace sparseloc::testing
