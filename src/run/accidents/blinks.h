#pragma once

#include <vector>

#include "sampler/start/peaks.h"

namespace sparseloc {

/// What changes from one frame to another at the scale of a spot.
Image spot_change(const Image& before, const Image& after);

/// The places where that change stands clear of its noise, either way; the clearest first.
std::vector<Peak> find_blinks(Image change);

}  // namespace sparseloc
