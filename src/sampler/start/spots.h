#pragma once

#include <vector>

#include "model/camera/camera.h"

namespace sparseloc {

/// A compact peak of light, as any simple fitter would find it.
struct Spot {
  double x = 0;  ///< In pixels of the image.
  double y = 0;
  float height = 0;  ///< Above what surrounds it, in ADU.
  float noise = 0;   ///< Of that height.
};

/// A spot of the PSF's width keeps this share of its height in `band_pass`.
inline constexpr float kBandPassGain = 0.3F;

/// The standard deviation of a spot's height where a pixel has this variance.
float spot_noise(float variance, double psf_sigma);

/// Those that noise would not give. `frame` must be finite.
std::vector<Spot> find_spots(const Image& frame, const NoiseModel& noise, double psf_sigma);

}  // namespace sparseloc
