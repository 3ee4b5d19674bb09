#pragma once

#include "calibrate/sample.h"

namespace sparseloc {

/// What each pixel does in the frames where no molecule changes nearby.
struct QuietPixels {
  Image excess_variance;  ///< Over the noise model's.
  Image excess_error;     ///< Its standard error; zero where the pixel is never quiet.
  /// The light of the background in ADU, from how lopsided its noise is. Photons' noise is, and read noise is not.
  double skew_light = 0;
  double skew_light_error = 0;
  double level = 0;  ///< Of the pixels that this is about.
};

QuietPixels measure_quiet_pixels(const Sample& sample, const Camera& camera);

/// An sCMOS camera's fixed pattern, as far as the movie shows one: what is finer in its static light than anything
/// that came through the optics, and the pixels that are noisier than their level explains. `mean` is that of
/// the sampled frames.
PixelMaps learn_pixel_maps(const Sample& sample, const Camera& camera, const Image& mean, const QuietPixels& quiet);

struct DarkCalibration {
  PixelMaps maps;
  double offset = 0;
  double read_variance = 0;  ///< Of a typical pixel.
};

/// From a movie that was taken with no light. Throws if it is too short, or has no noise.
DarkCalibration measure_dark(const FrameSource& dark);

}  // namespace sparseloc
