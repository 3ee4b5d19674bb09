#pragma once

#include "sampler/consensus/consensus.h"
#include "sampler/moves/track_moves.h"

namespace sparseloc {

/// For each track, whether no other is lit near it, in its frames or next to them.
std::vector<bool> find_isolated(std::span<const Track> tracks, const DepthPsf& psf);

/// Whether a track that is alone is so clear that its posterior is nearly a Gaussian. Then it needs no chain, unless it
/// leaves a peak in the residual.
bool is_plain(const Track& track, BlockFit& fit);
/// `hints` are in order of their frames.
bool has_hint_nearby(const Track& track, const DepthPsf& psf, std::span<const BirthHint> hints);

/// Fits each of `tracks`, which are in the fit, and adds its estimates to those of the frames in `frames`.
void add_direct_estimates(std::span<const Track> tracks, BlockFit& fit, const TrackPriors& priors, FrameSpan frames,
                          std::vector<std::vector<Estimate>>& estimates);

}  // namespace sparseloc
