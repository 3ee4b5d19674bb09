#pragma once

#include "io/file/png_encoder.h"

namespace sparseloc {

using Picture = Grid<Rgb>;

/// A super-resolved image to look at: a perceptual colour map, a contrast that a few bright spots cannot ruin, and
/// a labelled scale bar. An image with a side longer than `longest_side` is binned first.
Picture colour_picture(const Image& image, double pixel_nm, int longest_side);

struct DepthRange {
  double low_nm = 0;
  double high_nm = 0;

  /// Round limits around these.
  static DepthRange around(double low_nm, double high_nm);
};

/// The same with each pixel's mean depth as its hue, and a labelled colour bar.
Picture depth_picture(const Image& image, const Image& depth_sums, DepthRange range, double pixel_nm, int longest_side);

/// Grey from `black` to `white`.
Picture grey_picture(const Image& image, float black, float white);

}  // namespace sparseloc
