#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "core/image.h"

namespace sparseloc {

/// The variance of a pixel, in ADU^2, as a function of its expected value in ADU.
struct NoiseModel {
  double slope = 1;
  double intercept = 0;
  double floor = 1;  ///< Keeps the weights of nearly dark pixels finite.

  float variance(float level) const {
    return std::max(static_cast<float>(slope) * level + static_cast<float>(intercept), static_cast<float>(floor));
  }
  bool operator==(const NoiseModel&) const = default;
};

/// Frames are fitted in ADU with the measured noise, so `offset` and `gain` only set the units of the results.
struct Camera {
  /// Squares of anything larger overflow a float.
  static constexpr double kLargestValue = 1e15;

  double offset = 0;  ///< ADU with no light.
  double gain = 1;    ///< ADU for each photon.
  NoiseModel noise{};
  double lowest = -kLargestValue;     ///< Values at or below this are padding or dead pixels.
  double saturation = kLargestValue;  ///< Values at or above this are clipped.
  std::vector<Pixel> hot_pixels{};    ///< In the full frame.

  /// The part `region` of a full frame, with NaN for the pixels that are out of range or hot.
  Image usable_pixels(const Image& frame, Rect region) const;
  /// Also sets NaN where a single pixel stands out in this frame alone, as after a cosmic ray.
  void mask_spikes(Image& frame) const;
  bool operator==(const Camera&) const = default;
};

/// Pixels that differ from their neighbours by more than `threshold(pixel, neighbours' level)`, and more sharply
/// than anything that came through the optics could.
std::vector<Pixel> find_spikes(const Image& image, const std::function<float(Pixel, float)>& threshold,
                               float least_threshold);

}  // namespace sparseloc
