#include "sampler/moves/price.h"

#include <numbers>

#include "core/numeric.h"

namespace sparseloc {
namespace {

double gaussian_entropy(double variance) { return std::log(2 * kPi * std::numbers::e * variance) / 2; }

}  // namespace

TrackPrice::TrackPrice(const Track& track, const BlockFit& fit, const TrackPriors& priors,
                       const MoleculeDensity& density)
    : without_depth(-std::log(density.at(track.place.x, track.place.y)) -
                    priors.log_weight(track.frames, fit.frames()) - priors.log_density(track.lights())) {
  const DepthPsf::Response& response = fit.model().psf.at(track.place.z);
  const double background = square(fit.noise_of(track));
  double information = 0;
  for (const double light : track.lights()) {
    const double variance = background + fit.model().noise.slope * light;
    information += square(light) / variance;
    without_depth -= gaussian_entropy(1 / (1 / variance + 1 / square(light / 3)));
  }
  without_depth -= 2 * gaussian_entropy(1 / ((information + 1) * response.to_shift));
  if (priors.depth)
    of_depth = std::max(
        -priors.depth->log_density(track.place.z) - gaussian_entropy(1 / (information * response.to_depth)), 0.0);
}

}  // namespace sparseloc
