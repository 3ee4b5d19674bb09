#pragma once

#include "sampler/forward/block_fit.h"
#include "sampler/start/peaks.h"

namespace sparseloc {

/// Whether few of the peaks in a few of the frames have another near them.
bool are_spots_apart(const TrackModel& model, std::span<const FrameData> frames);

/// Whether frames of this size gain by being fitted as a sparse block, if their spots are apart.
bool may_be_sparse(const TrackModel& model, Size size);

/// Tracks for a sparse block, one for each run of peaks at one place, fitted to the pixels.
std::vector<Track> start_from_peaks(BlockFit& fit, const TrackPriors& priors);

}  // namespace sparseloc
