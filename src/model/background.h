#pragma once

#include "core/image.h"
#include "model/camera.h"

namespace sparseloc {

/// The smooth part of `values`, which must be finite. `weights` are inverse variances, or zero.
/// Detail is added from coarse to fine, each scale as far as it stands out from the noise, down to a few PSF widths.
Image smooth_background(const Image& values, const Image& weights, double psf_sigma);

/// A first background, from the dark gaps between the molecules. `frame` must be finite.
Image lower_envelope(const Image& frame, const NoiseModel& noise, double psf_sigma);

}  // namespace sparseloc
