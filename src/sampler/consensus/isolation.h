#pragma once

#include "sampler/consensus/consensus.h"
#include "sampler/moves/track_moves.h"

namespace sparseloc {

/// For each track, whether no other is lit near it, in its frames or next to them.
std::vector<bool> find_isolated(std::span<const Track> tracks, const DepthPsf& psf);

/// Whether a track that is alone needs no chain: it is so clear that its posterior is nearly a Gaussian, and it leaves
/// no peak in the residual. `hints` are in order of frame.
bool is_plain(const Track& track, BlockFit& fit, std::span<const BirthHint> hints);

/// Fits each of `tracks`, which are in the fit, and adds its estimates to those of the frames in `frames`.
void add_direct_estimates(std::span<const Track> tracks, BlockFit& fit, const TrackPriors& priors, FrameSpan frames,
                          std::vector<std::vector<Estimate>>& estimates);

}  // namespace sparseloc
