#pragma once

#include "calibrate/priors/chains.h"
#include "model/priors/priors.h"

namespace sparseloc {

/// Where molecules blink, from how much more each pixel changes than its noise explains. In full-frame coordinates.
///
/// The map is blurred by at least 100 nm: a finer one would pull molecules onto each other and invent structure.
/// It is also flattened as far as two halves of the sample disagree about it.
DensityMap measure_density(const Sample& sample, const Camera& camera, double psf_sigma, double pixel_size_nm);

/// The square of the given side, or as much of it as fits, where the map is densest.
Rect busiest_part(Rect region, const DensityMap& density, int side);

/// Up to `count` pieces from all over the region and the runs, and more often from where the map is dense. Without a
/// `side`, a small field is taken whole, so that the same chains can learn its background.
std::vector<Piece> spread_pieces(Rect region, const DensityMap& density, std::span<const FrameRange> runs, size_t count,
                                 int side = 0);

}  // namespace sparseloc
