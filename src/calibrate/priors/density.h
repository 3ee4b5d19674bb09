#pragma once

#include "calibrate/priors/chains.h"
#include "model/priors/density_map.h"

namespace sparseloc {

/// Where molecules blink, from how much more each pixel changes than its noise explains. In full-frame coordinates.
///
/// The map is blurred by at least 100 nm: a finer one would pull molecules onto each other and invent structure.
/// It is also flattened as far as two halves of the sample disagree about it.
DensityMap measure_density(const Sample& sample, const Camera& camera, double psf_sigma, double pixel_size_nm);

/// A map of places in a `domain`, blurred by only a seventh of the PSF's width.
DensityMap sharp_density(std::span<const Place> places, Box domain, float psf_sigma);

/// Up to `count` pieces from all over the region and the runs, and more often from where the map is dense. Without a
/// `side`, a small field is taken whole, so that the same chains can learn its background.
std::vector<Piece> spread_pieces(Rect region, const DensityMap& density, std::span<const FrameRange> runs, size_t count,
                                 int side = 0);

}  // namespace sparseloc
