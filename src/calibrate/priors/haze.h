#pragma once

#include "model/priors/track_priors.h"
#include "model/psf/depth_psf.h"

namespace sparseloc {

/// Sets `haze_width` and `has_haze` from the prior of the depths, which there must be.
void learn_haze(const DepthPsf& psf, TrackPriors& priors);

}  // namespace sparseloc
