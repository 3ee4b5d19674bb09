#pragma once

#include "sampler/consensus/track_kind.h"

namespace sparseloc {

/// Light from beyond the PSF's planes piles up in the outermost. The tracks there show how bright a piece of it can be.
void learn_haze(std::span<const TrackEvidence> tracks, const DepthPsf& psf, TrackPriors& priors);

/// The median over all the light, so that faint pieces count little. Outliers count no more than the top tenth does.
float usual_light(std::vector<float> lights);

}  // namespace sparseloc
