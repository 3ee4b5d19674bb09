#pragma once

#include "model/priors/track_priors.h"
#include "sampler/forward/block_fit.h"

namespace sparseloc {

/// What a track costs under its prior, less the room that the frames would leave it were it alone (Laplace's rule), as
/// minus a logarithm.
struct TrackPrice {
  TrackPrice(const Track& track, const BlockFit& fit, const TrackPriors& priors, const MoleculeDensity& density);

  double without_depth;
  double of_depth = 0;
};

}  // namespace sparseloc
