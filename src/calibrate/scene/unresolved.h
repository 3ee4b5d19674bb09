#pragma once

#include "calibrate/sample.h"
#include "sampler/forward/scenery.h"

namespace sparseloc {

/// Gives the scenery the stretches of a movie in which so many dyes are lit that none shows on its own, as before they
/// are driven dark. They are told against the movie's own usual frames, so a movie that is dense throughout has none.
/// `spot_height` is that of a typical molecule.
void find_unresolved(const Sample& sample, const Camera& camera, double psf_sigma, float spot_height, Scenery& scenery);

}  // namespace sparseloc
