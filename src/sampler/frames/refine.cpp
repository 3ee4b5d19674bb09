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

std::vector<Estimate> refine(FrameFit& fit, std::vector<Molecule> start, const Priors& priors, Random random,
                             const SamplerOptions& options) {
  Sampler sampler(fit, std::move(start), priors, random);
  for (int round = 0; round < options.warm_up_rounds; ++round) {
    for (int sweep = 0; sweep < options.sweeps_per_round; ++sweep) sampler.sweep(options.moves_per_molecule);
    sampler.adapt();
  }
  std::vector<std::vector<Molecule>> samples;
  const int thinning = divide_up(options.sampling_sweeps, SamplerOptions::kMostSamples);
  for (int sweep = 1; sweep <= options.sampling_sweeps; ++sweep) {
    sampler.sweep(options.moves_per_molecule);
    if (sweep % thinning == 0) samples.push_back(sampler.molecules());
  }
  std::vector<Estimate> estimates = find_consensus(samples, options.match_sigmas * fit.model().sigma);

  for (Estimate& estimate : estimates) {
    const Molecule molecule = estimate.molecule;
    const float significance = fit.significance(molecule);
    const float prior = sampler.density().at(molecule.x, molecule.y).value * priors.brightness.density(molecule.light);
    // Molecules among masked pixels are the prior's alone.
    estimate.probability =
        significance < options.least_significance
            ? 0
            : std::min(estimate.probability, probability_alone(molecule, significance, fit.model().sigma, prior));
  }
  std::vector<Estimate> kept;
  const bool goes_on = shows_molecules_beyond(estimates, fit.size());
  for (Estimate& estimate : estimates) {
    estimate.width = fit.model().sigma;
    estimate.uncertainty = std::max(estimate.uncertainty, kLeastUncertainty);
    if (!goes_on) bring_inside(estimate, fit.size());
    if (estimate.probability >= kLeastProbability && lies_in_frame(estimate.molecule, fit.size()))
      kept.push_back(estimate);
  }
  return kept;
}

}  // namespace sparseloc
