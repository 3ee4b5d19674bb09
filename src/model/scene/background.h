#pragma once

#include "core/image.h"
#include "model/camera/camera.h"

namespace sparseloc {

/// The smooth part of `values`, which must be finite. `weights` are inverse variances, or zero.
/// Detail is added from coarse to fine, each scale as far as it stands out from the noise, down to a few PSF widths.
/// `noise_allowance` is how many times the share that noise would explain is held back from each scale.
Image smooth_background(const Image& values, const Image& weights, double psf_sigma, double noise_allowance = 0.5);

/// The side of the square cells on which a smooth surface is held.
int surface_cell_side(double psf_sigma);

struct SmoothLevels {
  Image levels;
  double freedom;  ///< About how many numbers were fitted.
};

/// The same fit from sums over those cells, of weight * value and of the weights. Returns each cell's level.
SmoothLevels smooth_levels(Image sums, Image weights, double noise_allowance);

/// The surface whose mean over each cell is about its level.
Image surface_through(const Image& levels, Size size, int side);
/// Its values at the cells' centres.
Image nodes_for(const Image& levels);

/// A first background, from the dark gaps between the molecules. `frame` must be finite. `taken_off` is any light
/// that has been subtracted from it, and whose noise it still has.
Image lower_envelope(const Image& frame, const NoiseModel& noise, double psf_sigma, const Image& taken_off = {});

/// The mean of each cell of `side` pixels.
Image cell_means(const Image& image, int side);

/// The background of a frame with few spots, by cell.
Image usual_levels(const Image& frame, int side);

}  // namespace sparseloc
