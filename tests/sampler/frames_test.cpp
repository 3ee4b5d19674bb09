#include "sampler/frames/refine.h"

#include <gmock/gmock.h>

#include "sampler/frames/dynamics.h"
#include "sampler/frames/sampler.h"
#include "support/moments.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

/// Of the logarithm of the light, by quadrature.
std::pair<double, double> log_moments(const BrightnessPrior& prior) {
  double mass = 0;
  double first = 0;
  double second = 0;
  for (int i = 0; i < 10'000; ++i) {
    const double log_light = std::log(prior.least()) + (i + 0.5) / 1000;
    const double weight = prior.density(static_cast<float>(std::exp(log_light))) * std::exp(log_light);
    mass += weight;
    first += weight * log_light;
    second += weight * square(log_light);
  }
  return {first / mass, second / mass - square(first / mass)};
}

// With every pixel masked the likelihood is flat, so the chain must give a Poisson process with the prior's
// intensity and brightness. An error in any move's odds shows in the counts, the pairs or the light.
TEST(SlowSampler, ReproducesItsPriorWithoutALikelihood) {
  const ImagingModel model(Psf({PsfShape::gaussian, 2.5}, 1), {}, 100.0);
  FrameFit fit(model, {Image({9, 9}, NAN)});
  std::vector<float> shares(48);
  for (size_t i = 0; i < shares.size(); ++i) shares[i] = std::exp(-square((static_cast<float>(i) - 20) / 14));
  Priors priors{BrightnessPrior(256, shares)};
  Sampler sampler(fit, {}, priors, Random(1));
  const Box domain = sampler.domain();
  // The intensity rises along x from a half to three halves of its mean.
  DensityMap ramp{Image({2, 2}, 0.5), 1 / (domain.right - domain.left), 1.5F * domain.left - 0.5F * domain.right, 0};
  ramp.cells(1, 0) = ramp.cells(1, 1) = 1.5;
  constexpr double kMean = 8;
  sampler.set_density({&ramp, static_cast<float>(kMean) / domain.area(), 0});

  Moments count;
  Moments place;
  Moments light;
  Moments close_pairs;
  for (int sweep = 0; sweep < 150'000; ++sweep) {
    sampler.sweep(16);
    const std::vector<Molecule>& molecules = sampler.molecules();
    count.add(static_cast<double>(molecules.size()));
    double pairs = 0;
    for (const Molecule& m : molecules) {
      place.add((m.x - domain.left) / (domain.right - domain.left));
      light.add(std::log(m.light));
      if (!Box{domain.left + 1, domain.top + 1, domain.right - 1, domain.bottom - 1}.contains(m.x, m.y)) continue;
      for (const Molecule& other : molecules)
        pairs += &other != &m && std::hypot(m.x - other.x, m.y - other.y) < 1 ? 1 : 0;
    }
    close_pairs.add(pairs);
  }
  EXPECT_NEAR(count.mean() / kMean, 1, 0.015);
  EXPECT_NEAR(count.variance() / kMean, 1, 0.04);
  EXPECT_NEAR(place.mean(), 0.5 + 1.0 / 12, 0.005);
  EXPECT_NEAR(light.mean(), log_moments(priors.brightness).first, 0.01);
  EXPECT_NEAR(light.variance() / log_moments(priors.brightness).second, 1, 0.03);
  const double side = domain.right - domain.left;
  const double mean_square_intensity = square(kMean / domain.area()) * (1 + square((side - 2) / side) / 12);
  EXPECT_NEAR(close_pairs.mean() / (mean_square_intensity * kPi * square(side - 2)), 1, 0.04);
}

TEST(Dynamics, SamplesTheSpreadThatTheFisherInformationGives) {
  const Molecule truth{8.2F, 7.6F, 3000};
  const auto frame_with = [](Molecule molecule) { return clean_frame({16, 16}, 2.8, 50, {molecule}); };
  const ImagingModel model(Psf({PsfShape::gaussian, 2.8}, 1), {}, 50.0);
  FrameFit fit(model, {frame_with(truth)});
  std::vector<Molecule> molecules{truth};
  fit.add(molecules);
  const BrightnessPrior flat(1024, std::vector<float>(48, 1));
  const DensityMap map;
  const MoleculeDensity intensity{&map, 0, 1};
  Random random(1);
  Dynamics dynamics(fit, flat, intensity, random);
  Moments x;
  for (int i = 0; i < 6000; ++i) {
    dynamics.run({2, 2, 14, 14}, molecules);
    x.add(molecules[0].x);
  }
  const Image left = frame_with({truth.x - 0.01F, truth.y, truth.light});
  const Image right = frame_with({truth.x + 0.01F, truth.y, truth.light});
  double information = 0;
  for (size_t i = 0; i < left.area(); ++i) information += square((right[i] - left[i]) / 0.02) / left[i];
  EXPECT_NEAR(x.mean(), truth.x, 0.003);
  EXPECT_NEAR(x.variance() * information, 1, 0.12);
}

TEST(Consensus, ReportsMeansSpreadsAndShares) {
  std::vector<std::vector<Molecule>> samples(40);
  for (size_t i = 0; i < samples.size(); ++i) {
    samples[i].push_back({i % 2 == 0 ? 4.9F : 5.1F, 3, 100});
    if (i % 4 != 3) samples[i].push_back({9, 9, 50});
    if (i % 4 == 0) samples[i].push_back({20, 2, 10});
  }
  const std::vector<Estimate> estimates = find_consensus(samples, 1);
  ASSERT_EQ(estimates.size(), 2U);
  EXPECT_NEAR(estimates[0].molecule.x, 5, 1e-5);
  EXPECT_NEAR(estimates[0].uncertainty, std::sqrt(0.01 / 2 * 40 / 39), 1e-4);
  EXPECT_EQ(estimates[0].probability, 1);
  EXPECT_EQ(estimates[1].probability, 0.75);
}

TEST(Background, FollowsAFadingHumpBeneathDenseMolecules) {
  const SimulationOptions scene{.frames = 2, .hump = 120, .fade = 0.4, .read_noise = 0};
  const TruthMovie movie(scene);
  const ImagingModel model(Psf({PsfShape::gaussian, scene.fwhm_nm}, 100), {2, -200, 4}, std::nullopt);
  FrameFit fit(model, {movie.frames[1]});
  const FrameSolver solver(Psf({PsfShape::gaussian, scene.fwhm_nm}, 100), scene.size, {.rough = true});
  refine(fit, solve_on_grid(solver, fit).molecules, {BrightnessPrior::fit(400, std::vector<float>(1000, 4000), 0.3, 1)},
         Random(1));
  Moments error;
  for (int y = 0; y < 64; ++y) {
    for (int x = 0; x < 64; ++x) {
      const double hump = std::exp(-(square((x + 0.5) / 64 - 0.4) + square((y + 0.5) / 64 - 0.55)) / 0.08);
      error.add((fit.background()(x, y) - 100) / 2 - 0.6 * (30 + 120 * hump));
    }
  }
  EXPECT_NEAR(error.mean(), 0, 1);
  EXPECT_LT(std::sqrt(error.variance()), 2.5);
}

TEST(Consensus, TellsAMoleculeOnTheEdgeFromOneBeyondIt) {
  constexpr Size kFrame{16, 16};
  std::vector<Estimate> estimates{{{-0.1F, 8, 1000}, 0.2F}};
  EXPECT_FALSE(shows_molecules_beyond(estimates, kFrame));
  estimates.push_back({{8, 17, 1000}, 0.2F});
  EXPECT_TRUE(shows_molecules_beyond(estimates, kFrame));
  for (Estimate& estimate : estimates) bring_inside(estimate, kFrame);
  EXPECT_TRUE(lies_in_frame(estimates[0].molecule, kFrame));
  EXPECT_FALSE(lies_in_frame(estimates[1].molecule, kFrame));
}

}  // namespace
}  // namespace sparseloc::testing
