#include "sampler/motion/moving_model.h"

#include <numeric>

namespace sparseloc {
namespace {

double gaussian_density(double offset, double variance) {
  return std::exp(-square(offset) / (2 * variance)) / std::sqrt(2 * kPi * variance);
}

Estimate joined(std::span<const Estimate> pieces, const NoiseModel& noise) {
  // Each piece has its own place and light, so their centre is less sure than that of one spot with all their light.
  constexpr double kFreedom = 1.5;
  double light = 0;
  for (const Estimate& piece : pieces) light += piece.molecule.light * piece.probability;
  const auto mean = [&](auto value) {
    double sum = 0;
    for (const Estimate& piece : pieces) sum += piece.molecule.light * piece.probability * std::invoke(value, piece);
    return static_cast<float>(sum / light);
  };
  Estimate whole{.molecule = {},
                 .probability = std::ranges::max(pieces, {}, &Estimate::probability).probability,
                 .z = mean(&Estimate::z),
                 .background = mean(&Estimate::background)};
  const Molecule centre = whole.molecule = {mean([](const Estimate& piece) { return piece.molecule.x; }),
                                            mean([](const Estimate& piece) { return piece.molecule.y; }),
                                            static_cast<float>(light) / whole.probability};
  whole.width = std::sqrt(mean([&](const Estimate& piece) {
    return square(piece.width) + (square(piece.molecule.x - centre.x) + square(piece.molecule.y - centre.y)) / 2;
  }));
  whole.uncertainty =
      static_cast<float>(std::sqrt(kFreedom * noise.place_variance(whole.width, centre.light, whole.background)));
  whole.z_uncertainty = std::sqrt(mean([&](const Estimate& piece) {
    return (square(piece.z_uncertainty) + square(piece.z - whole.z)) / static_cast<float>(pieces.size());
  }));
  for (const Estimate& piece : pieces) whole.significance = std::hypot(whole.significance, piece.significance);
  return whole;
}

}  // namespace

StepMixture::States Sighting::with_shape(StepMixture::States chances) const {
  const double total = std::inner_product(shape.begin(), shape.end(), chances.begin(), 0.0);
  for (size_t state = 0; state < chances.size(); ++state) chances[state] *= shape[state] / total;
  return chances;
}

double scatter_of(std::span<const Estimate> pieces) {
  double sum = 0;
  for (const Estimate& a : pieces) {
    for (const Estimate& b : pieces) sum += square(a.molecule.x - b.molecule.x) + square(a.molecule.y - b.molecule.y);
  }
  return sum / static_cast<double>(2 * pieces.size());
}

MovingModel::MovingModel(const TrackModel& model, const TrackPriors& priors, double pixel_nm, double density)
    : model_(model), priors_(priors), motion_(priors.motion.value()), pixel_nm_(pixel_nm), density_(density) {
  constexpr double kRare = 0.003;
  size_t fastest = StepMixture::kStates - 1;
  while (fastest > 0 && motion_.steps.shares.at(fastest) < kRare) --fastest;
  longest_step_ = static_cast<float>(4.5 * StepMixture::size_nm(fastest) / pixel_nm) + 2 * model.psf.sigma();
  widest_blur_ =
      std::min(static_cast<float>(5 * std::sqrt(motion_.blur * blur_scale(fastest))), 10 * model.psf.sigma());
}

double MovingModel::blur_scale(size_t state) const {
  return square(model_.psf.sigma()) + square(StepMixture::size_nm(state) / pixel_nm_);
}

double MovingModel::smear(size_t state) const { return 1 - square(model_.psf.sigma()) / blur_scale(state); }

double MovingModel::density_at(Molecule molecule) const {
  constexpr double kAnywhere = 0.2;
  return density_ * (kAnywhere + (1 - kAnywhere) * priors_.density.at(molecule.x, molecule.y));
}

double MovingModel::log_density_of_light(float light) const {
  return motion_.light.log_density(std::clamp(std::log(light), motion_.light.low(), motion_.light.high()));
}

Sighting MovingModel::sighting_of(std::vector<Estimate> pieces) const {
  const Estimate whole = pieces.size() == 1 ? pieces.front() : joined(pieces, model_.noise);
  const auto further = static_cast<double>(pieces.size() - 1);
  const double light = whole.molecule.light;
  // The pieces lie independently around the centre, in any order, and any shares of the light are as likely.
  double log_density = std::log(density_at(whole.molecule)) + log_density_of_light(whole.molecule.light) -
                       (further + 1) * std::log(light);
  for (size_t count = 2; count < pieces.size(); ++count) log_density += 2 * std::log(static_cast<double>(count));
  const double scatter = scatter_of(pieces);
  StepMixture::States shape{};
  for (size_t state = 0; state < shape.size(); ++state) {
    // An error of the PSF splits a few of the still ones too.
    constexpr double kLeastSplits = 0.002;
    const double splits = kLeastSplits + motion_.splits * smear(state);
    const double variance = motion_.blur * blur_scale(state);
    shape[state] = (1 - splits) * std::pow(splits / (2 * kPi * variance), further) *
                   std::exp(-std::min(scatter / (2 * variance), 99.0));
  }
  const double any_shape = std::inner_product(shape.begin(), shape.end(), steps().shares.begin(), 0.0);
  for (double& likelihood : shape) likelihood /= any_shape;
  Sighting sighting{whole, std::move(pieces), log_density + std::log(any_shape), shape};
  sighting.past = sighting.future = sighting.with_shape(steps().shares);
  return sighting;
}

StepMixture::States MovingModel::states_around(const Sighting& sighting) const {
  StepMixture::States chances{};
  for (size_t state = 0; state < chances.size(); ++state)
    chances[state] = sighting.past[state] / sighting.shape[state] * sighting.future[state] / sighting.shape[state] /
                     steps().shares[state];
  const double total = std::accumulate(chances.begin(), chances.end(), 0.0);
  for (double& chance : chances) chance /= total;
  return chances;
}

void MovingModel::allow_for_blur(Sighting& sighting) const {
  const StepMixture::States chances = sighting.with_shape(states_around(sighting));
  double share = 0;
  for (size_t state = 0; state < chances.size(); ++state) share += chances[state] * smear(state);
  // The part of a spot that is missed is lopsided, and moves it by about this share of itself, in widths.
  constexpr double kShiftPerError = 0.65;
  Estimate& whole = sighting.whole;
  whole.uncertainty = std::hypot(
      whole.uncertainty, static_cast<float>(kShiftPerError * std::sqrt(share) * priors_.shape_error) * whole.width);
}

TrackStep MovingModel::step_between(const Estimate& a, const Estimate& b) const {
  return {
      square(pixel_nm_) * (square(a.molecule.x - b.molecule.x) + square(a.molecule.y - b.molecule.y)),
      square(pixel_nm_) * (square(a.uncertainty) + square(b.uncertainty) + 2 * square(priors_.shift_error * a.width))};
}

double MovingModel::odds_of_lights(const Estimate& a, const Estimate& b) const {
  // A track's first and last frames are lit for any part of the exposure.
  const double at_an_end = std::clamp(1.5 * (1 - motion_.stays), 0.1, 0.7);
  const double variance = square(motion_.flicker) + 1 / square(a.significance) + 1 / square(b.significance);
  const double by_chance =
      std::exp((log_density_of_light(a.molecule.light) + log_density_of_light(b.molecule.light)) / 2);
  return at_an_end +
         (1 - at_an_end) * gaussian_density(std::log(a.molecule.light / b.molecule.light), variance) / by_chance;
}

double MovingModel::odds_of_depths(const Estimate& a, const Estimate& b, double step_variance) const {
  // A blurred spot may pass for one at another depth.
  constexpr double kAstray = 0.15;
  if (!model_.measures_depth || !priors_.depth) return 1;
  const double variance =
      step_variance / square(model_.psf.z_step_nm()) + square(a.z_uncertainty) + square(b.z_uncertainty) + 0.1;
  const double by_chance = std::exp((priors_.depth->log_density(a.z) + priors_.depth->log_density(b.z)) / 2);
  return kAstray + (1 - kAstray) * gaussian_density(a.z - b.z, variance) /
                       std::max(by_chance, gaussian_density(0, variance) / 30);
}

double MovingModel::log_odds_of_link(const Sighting& a, const Sighting& b) const {
  const StepMixture::States densities = StepMixture::densities(step_between(a.whole, b.whole));
  double density = 0;
  double variance = 0;
  for (size_t state = 0; state < StepMixture::kStates; ++state) {
    const double own = a.past[state] * densities[state] * b.future[state] / steps().shares[state];
    density += own;
    variance += own * square(StepMixture::size_nm(state));
  }
  const double by_chance = std::sqrt(density_at(a.whole.molecule) * density_at(b.whole.molecule)) / square(pixel_nm_);
  return std::log(motion_.stays * density / by_chance * odds_of_lights(a.whole, b.whole) *
                  odds_of_depths(a.whole, b.whole, variance / density)) -
         2 * log_chance_of_end();
}

}  // namespace sparseloc
