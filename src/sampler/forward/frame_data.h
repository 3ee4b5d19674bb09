#pragma once

#include <cmath>
#include <memory>

#include "model/scene/background_map.h"

namespace sparseloc {

/// One frame as the sampler gets it, with what is known to be in it besides molecules.
struct FrameData {
  Image pixels;            ///< In ADU, with NaN at those to leave out.
  Image beads{};           ///< The light of fiducial beads; empty if there are none.
  Image extra_variance{};  ///< Beyond what the camera's noise model gives; empty if there is none.
  std::shared_ptr<const BackgroundMap> map{};
};

/// A frame whose gaps are filled, less its beads, for finding a first background beneath its molecules.
Image without_beads(const FrameData& frame);

/// Which pixels are not NaN.
Grid<char> known_pixels(const Image& frame);

/// Sums of squared residuals, each divided by the camera's variance. They add up over frames.
struct ResidualSums {
  double lit_pixels = 0;  ///< Where molecules outshine the noise.
  double lit_chi_square = 0;
  double dark_pixels = 0;
  double dark_chi_square = 0;
  double masked_pixels = 0;

  /// `light` is that of the molecules alone.
  static bool is_lit(float light, float variance) { return light * light > 4 * variance; }
  void add(float residual, float light, float variance) {
    const bool lit = is_lit(light, variance);
    (lit ? lit_pixels : dark_pixels) += 1;
    (lit ? lit_chi_square : dark_chi_square) += residual * residual / variance;
  }
  ResidualSums& operator+=(const ResidualSums& other);

  /// Both are near one when the model fits, and NaN when there were no such pixels.
  double lit_mean() const { return lit_pixels > 0 ? lit_chi_square / lit_pixels : NAN; }
  double dark_mean() const { return dark_pixels > 0 ? dark_chi_square / dark_pixels : NAN; }
};

/// Sums from which the shape error follows that would account for the residual's excess over the camera's noise.
struct ShapeErrorSums {
  double excess = 0;
  double scale = 0;

  void add(float residual, float light, float variance, float weight) {
    const double leverage = (light * weight) * (light * weight);
    excess += leverage * (residual * residual - variance);
    scale += leverage * (light * light);
  }
  ShapeErrorSums& operator+=(const ShapeErrorSums& other);
  double shape_error() const;
};

}  // namespace sparseloc
