#pragma once

#include "calibrate/sample.h"
#include "model/priors/priors.h"

namespace sparseloc {

/// Where molecules blink, from how much more each pixel changes than its noise explains. In full-frame coordinates.
///
/// The map is blurred by at least 100 nm: a finer one would pull molecules onto each other and invent structure.
/// It is also flattened as far as two halves of the sample disagree about it.
DensityMap measure_density(const Sample& sample, const Camera& camera, double psf_sigma, double pixel_size_nm);

/// The square of the given side, or as much of it as fits, where the map is densest.
Rect busiest_part(Rect region, const DensityMap& density, int side);

/// `count` such squares from all over the region, and more often from where the map is dense.
std::vector<Rect> spread_parts(Rect region, const DensityMap& density, int side, size_t count);

}  // namespace sparseloc
