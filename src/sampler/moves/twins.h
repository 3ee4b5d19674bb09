#pragma once

#include "sampler/forward/block_fit.h"

namespace sparseloc {

/// Makes one of tracks that share about one place and `least_shared` frames, three or more, where that is the
/// more probable by Laplace's approximation. The chain's own merge would have to guess all their lights at once, and
/// almost never does. The tracks must be in the fit.
void merge_twins(std::vector<Track>& tracks, BlockFit& fit, const TrackPriors& priors, const MoleculeDensity& density,
                 int least_shared);

/// The same for the pieces in which a spot far out of focus starts, whatever their length.
void merge_defocused_pieces(std::vector<Track>& tracks, BlockFit& fit, const TrackPriors& priors,
                            const MoleculeDensity& density);

}  // namespace sparseloc
