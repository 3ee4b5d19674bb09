#pragma once

#include "calibrate/sample.h"

namespace sparseloc {

/// The stretches of a movie in which so many dyes are lit that none shows on its own, as before they are driven dark.
/// They are told against the movie's own usual frames, so a movie that is dense throughout has none.
/// `spot_height` is that of a typical molecule.
std::vector<FrameRange> find_unresolved(const Sample& sample, const Camera& camera, double psf_sigma,
                                        float spot_height);

}  // namespace sparseloc
