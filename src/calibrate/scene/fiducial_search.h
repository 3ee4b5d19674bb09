#pragma once

#include "calibrate/scene/spot_census.h"
#include "sampler/forward/scenery.h"

namespace sparseloc {

/// Moves the spots that are beads from the census to the scenery: the steady ones that are so bright, or last so long,
/// that no molecule of this movie would. If nothing blinks, all steady spots are beads, and stay in the census too.
void find_fiducials(SpotCensus& census, const Sample& sample, const Camera& camera, double psf_sigma, Scenery& scenery);

}  // namespace sparseloc
