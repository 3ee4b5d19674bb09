#pragma once

#include "core/image.h"

namespace sparseloc {

/// The part of `values` that stands out from its uncertainty. Detail is added from coarse to fine, in each place as
/// far as it is beyond chance there, so edges stay sharp, and uncertain pixels are filled in from around them.
/// `weights` are inverse variances, or zero.
Image denoise(const Image& values, const Image& weights);

/// Keeps a stored map small: rounds to the largest power of ten that is at most `tolerance`.
void round_values(Image& image, double tolerance);

}  // namespace sparseloc
