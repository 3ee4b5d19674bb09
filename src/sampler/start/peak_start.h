#pragma once

#include "sampler/forward/block_fit.h"
#include "sampler/start/peaks.h"

namespace sparseloc {

/// Whether most molecules of these frames lie far from all others.
bool is_sparse(const TrackModel& model, std::span<const FrameData> frames);

/// Tracks for a sparse block, one for each run of peaks at one place, fitted to the pixels.
std::vector<Track> start_from_peaks(BlockFit& fit, const TrackPriors& priors);

}  // namespace sparseloc
