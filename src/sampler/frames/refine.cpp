#include "sampler/frames/refine.h"

#include "sampler/frames/sampler.h"

namespace sparseloc {
namespace {

/// The probability that a molecule exists at all, by Laplace's approximation. Blind births are seldom accepted, so
/// deaths are too, and the chain alone would keep any speck of noise that it started with.
float probability_alone(Molecule molecule, float significance, float psf_sigma, float prior_density) {
  const double volume = std::pow(2 * kPi, 1.5) * 2 * square(psf_sigma) * molecule.light / std::pow(significance, 3);
  const double log_odds = square(significance) / 2 + std::log(prior_density * volume);
  return static_cast<float>(logistic(log_odds));
}

}  // namespace

FrameSolver::Result solve_on_grid(const FrameSolver& solver, FrameFit& fit) {
  FrameSolver::Result result = solver.solve(fit.signal(), fit.typical_noise());
  fit.add(result.molecules);
  return result;
}

std::vector<Estimate> refine(FrameFit& fit, std::vector<Molecule> start, const Priors& priors, Random random) {
  constexpr int kWarmUpRounds = 6;
  constexpr int kSweepsPerRound = 2;
  constexpr int kSamples = 40;
  constexpr int kMovesPerMolecule = 4;
  constexpr double kMatchSigmas = 1.5;
  constexpr float kLeastSignificance = 3;

  Sampler sampler(fit, std::move(start), priors, random);
  for (int round = 0; round < kWarmUpRounds; ++round) {
    for (int sweep = 0; sweep < kSweepsPerRound; ++sweep) sampler.sweep(kMovesPerMolecule);
    sampler.adapt();
  }
  std::vector<std::vector<Molecule>> samples;
  for (int sample = 0; sample < kSamples; ++sample) {
    sampler.sweep(kMovesPerMolecule);
    samples.push_back(sampler.molecules());
  }
  std::vector<Estimate> estimates = find_consensus(samples, kMatchSigmas * fit.model().sigma);

  for (Estimate& estimate : estimates) {
    const Molecule molecule = estimate.molecule;
    const float significance = fit.significance(molecule);
    const float prior = sampler.density().at(molecule.x, molecule.y).value * priors.brightness.density(molecule.light);
    // Molecules among masked pixels are the prior's alone.
    estimate.probability =
        significance < kLeastSignificance
            ? 0
            : std::min(estimate.probability, probability_alone(molecule, significance, fit.model().sigma, prior));
  }
  // Molecules beyond the edge explain light that leaks in.
  const auto width = static_cast<float>(fit.size().width);
  const auto height = static_cast<float>(fit.size().height);
  std::erase_if(estimates, [&](const Estimate& estimate) {
    const Box frame{-estimate.uncertainty, -estimate.uncertainty, width + estimate.uncertainty,
                    height + estimate.uncertainty};
    return estimate.probability < kLeastProbability || !frame.contains(estimate.molecule.x, estimate.molecule.y);
  });
  constexpr float kPositionStep = 1.0F / ImagingModel::kPhases;
  for (Estimate& estimate : estimates) {
    estimate.molecule.x = std::clamp(estimate.molecule.x, 0.0F, width - kPositionStep);
    estimate.molecule.y = std::clamp(estimate.molecule.y, 0.0F, height - kPositionStep);
    estimate.uncertainty = std::max(estimate.uncertainty, kPositionStep / 2);
  }
  return estimates;
}

}  // namespace sparseloc
