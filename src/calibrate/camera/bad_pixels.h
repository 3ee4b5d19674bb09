#pragma once

#include "calibrate/sample.h"

namespace sparseloc {

/// The range of a movie's pixels, and the ones that cannot be trusted.
struct PixelSurvey {
  double darkest = 0;
  double brightest = 0;
  double saturation = Camera::kLargestValue;  ///< Where the values pile up at the top, if they do.
  std::vector<Pixel> hot_pixels;              ///< In the full frame.
  std::optional<float> padding{};             ///< As in `Camera`.
  Image mean{};                               ///< Over the sampled frames.
};

/// Whether this is the largest value of a camera with 8 bits or more.
bool fills_bits(double value);

/// `ceiling` is the largest value that the file could hold.
PixelSurvey survey_pixels(const Sample& sample, double ceiling);

}  // namespace sparseloc
