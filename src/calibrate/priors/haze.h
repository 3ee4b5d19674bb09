#pragma once

#include "model/depth_psf.h"
#include "model/track_priors.h"

namespace sparseloc {

/// Sets `haze_width` and `has_haze` from the prior of the depths, which there must be.
void learn_haze(const DepthPsf& psf, TrackPriors& priors);

}  // namespace sparseloc
