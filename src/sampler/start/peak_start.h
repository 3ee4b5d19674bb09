#pragma once

#include "sampler/forward/block_fit.h"
#include "sampler/start/peaks.h"

namespace sparseloc {

/// Whether few of the peaks in a few of the frames have another near them.
bool are_spots_apart(const TrackModel& model, std::span<const FrameData> frames);

/// Whether most molecules of these frames lie far from all others.
bool is_sparse(const TrackModel& model, std::span<const FrameData> frames);

/// Tracks for a sparse block, one for each run of peaks at one place, fitted to the pixels.
std::vector<Track> start_from_peaks(BlockFit& fit, const TrackPriors& priors);

}  // namespace sparseloc
