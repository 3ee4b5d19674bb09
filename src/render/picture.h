#pragma once

#include <span>

#include "io/file/png_encoder.h"

namespace sparseloc {

using Picture = Grid<Rgb>;

/// A super-resolved image to look at: a perceptual colour map, a contrast that a few bright spots cannot ruin, and
/// a labelled scale bar. An image with a side longer than `longest_side` is binned first. `contrast` above one is
/// brighter.
Picture colour_picture(const Image& image, double pixel_nm, int longest_side, float contrast = 1);

/// Several images of one size, each in its own colour and with its own contrast. Where they meet, the colours add.
Picture overlay_picture(std::span<const Image* const> images, std::span<const Rgb> colours, double pixel_nm,
                        float contrast);

/// The colours of `colour_picture`, and those of `depth_picture`, evenly spaced.
std::span<const Rgb> density_colours();
std::span<const Rgb> depth_colours();

struct DepthRange {
  double low_nm = 0;
  double high_nm = 0;

  /// Round limits around these.
  static DepthRange around(double low_nm, double high_nm);
};

/// The same with each pixel's mean depth as its hue, and a labelled colour bar.
Picture depth_picture(const Image& image, const Image& depth_sums, DepthRange range, double pixel_nm, int longest_side,
                      float contrast = 1);

/// Grey from `black` to `white`.
Picture grey_picture(const Image& image, float black, float white);

}  // namespace sparseloc
