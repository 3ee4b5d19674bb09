#pragma once

#include "sampler/consensus/consensus.h"

namespace sparseloc {

/// How far the sample has moved from the frame before to each of consecutive frames, in pixels, as the tracks that are
/// lit in both show it. It is zero in the first, and where there is no such track.
///
/// Nothing is smoothed: drift correction weighs the steps by the same tracks, together with all else that it knows.
std::vector<Point> find_stage_steps(const std::vector<std::vector<Estimate>>& frames);

}  // namespace sparseloc
