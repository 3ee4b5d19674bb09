#pragma once

#include <optional>

#include "model/camera/camera.h"
#include "model/psf/depth_psf.h"

namespace sparseloc {

/// How frames arise from tracks.
struct TrackModel {
  DepthPsf psf;
  NoiseModel noise;
  std::optional<double> fixed_background;  ///< In ADU. Without it, each frame's is estimated.
  Banding banding{};
  bool measures_depth = false;  ///< Otherwise a depth only stands for a shape of the spot.

  /// For places in the coordinates of `region`.
  TrackModel seen_from(Rect region) const {
    return {psf.seen_from(region), noise, fixed_background, banding, measures_depth};
  }
  /// The standard deviation of a faint molecule's light, in focus and on a background of `level`.
  float light_noise(float level) const { return std::sqrt(noise.variance(level) / psf.at(psf.focus()).to_light); }
};

}  // namespace sparseloc
