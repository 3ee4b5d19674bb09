#pragma once

#include "sampler/forward/block_fit.h"

namespace sparseloc {

/// The top of a spot in a frame's residual.
struct Peak {
  float x;
  float y;
  float score;  ///< In standard deviations.
  float z = 0;  ///< Where that is looked for.
};

std::vector<Peak> find_peaks(const BlockFit& fit, int frame, float least_score);

/// Whether most molecules of these frames lie far from all others.
bool is_sparse(const TrackModel& model, std::span<const FrameData> frames);

/// Tracks for a sparse block, one for each run of peaks at one place, fitted to the pixels.
std::vector<Track> start_from_peaks(BlockFit& fit, const TrackPriors& priors);

}  // namespace sparseloc
