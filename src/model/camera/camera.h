#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>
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
  /// On each axis, of the place of a lone Gaussian spot on a background of `level` (Rieger and Stallinga 2014). Lengths
  /// are in pixels.
  double place_variance(double sigma, double light, float level) const;
  bool operator==(const NoiseModel&) const = default;
};

/// A CMOS readout may shift whole lines anew in each frame. These are the variances of those shifts, in ADU^2.
struct Banding {
  double rows = 0;
  double columns = 0;

  bool operator==(const Banding&) const = default;
};

/// How each pixel of an sCMOS camera differs from the typical one. Either map may be empty.
struct PixelMaps {
  Rect region{};     ///< The part of the full frame that they cover.
  Image offset{};    ///< In ADU.
  Image variance{};  ///< In ADU^2.
  bool from_dark = false;

  bool empty() const { return offset.empty() && variance.empty(); }
  /// Empty unless the map covers `part`.
  Image variance_in(Rect part) const {
    return variance.empty() || !region.encloses(part) ? Image() : variance.crop(part.relative_to(region));
  }
  bool operator==(const PixelMaps&) const = default;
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

  std::optional<float> padding{};  ///< The value of the constant margins that registration leaves, if there are any.
  PixelMaps maps{};
  Banding banding{};

  /// The part `region` of a full frame, less each pixel's own offset, with NaN for the pixels that are out of range,
  /// hot, or in a margin. `padded` receives the number of the last.
  Image usable_part(Image part, Rect region, int64_t* padded = nullptr) const;
  /// The same from the full frame.
  Image usable_pixels(const Image& frame, Rect region) const { return usable_part(frame.crop(region), region); }
  /// Also sets NaN where a pixel, or a line of them, stands out in this frame alone, as after a cosmic ray.
  void mask_spikes(Image& frame, double psf_sigma) const;
  /// For finding spots, whose clipped tops still show where they are.
  Camera unclipped() const {
    Camera same = *this;
    same.saturation = kLargestValue;
    return same;
  }
  bool operator==(const Camera&) const = default;
};

/// Sets NaN where `value` runs in from an edge, along a row or a column. Returns how many pixels that is.
int64_t mask_margins(Image& frame, float value);

/// Pixels that differ from their neighbours by more than `threshold(pixel, neighbours' level)`, and more sharply
/// than anything that came through the optics could: by `steepness` times as much as those from theirs.
std::vector<Pixel> find_spikes(const Image& image, const std::function<float(Pixel, float)>& threshold,
                               float least_threshold, float steepness = 3);

}  // namespace sparseloc
