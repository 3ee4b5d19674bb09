#pragma once

#include "core/image.h"
#include "model/camera.h"

namespace sparseloc {

/// The smooth part of `values`, which must be finite. `weights` are inverse variances, or zero.
/// Detail is added from coarse to fine, each scale as far as it stands out from the noise, down to a few PSF widths.
/// `noise_allowance` is how many times the share that noise would explain is held back from each scale.
Image smooth_background(const Image& values, const Image& weights, double psf_sigma, double noise_allowance = 0.5);

/// A first background, from the dark gaps between the molecules. `frame` must be finite.
Image lower_envelope(const Image& frame, const NoiseModel& noise, double psf_sigma);

}  // namespace sparseloc
