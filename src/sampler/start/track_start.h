#pragma once

#include "grid/frame_solver.h"
#include "model/priors/track_priors.h"
#include "sampler/forward/block_fit.h"

namespace sparseloc {

/// First tracks for a chain: each frame's solution on the grid, with the pieces of a spot gathered, and joined where
/// a spot stays in place from one frame to the next.
std::vector<Track> start_tracks(BlockFit& fit, const FrameSolver& solver, const TrackPriors& priors, Random random);

}  // namespace sparseloc
