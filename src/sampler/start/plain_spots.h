#pragma once

#include "model/camera/camera.h"

namespace sparseloc {

/// In pixels. Filters that look for spots are never narrower.
inline constexpr double kLeastSpotSigma = 0.7;

/// A clear, round spot with no other nearby, which any simple fitter gets right.
struct PlainSpot {
  double x = 0;  ///< In pixels of the image.
  double y = 0;
  double light = 0;  ///< In ADU.
  double sigma = 0;  ///< In pixels, with their own blur.
};

/// The round Gaussian that fits the spot near `start` best, by adaptive moments (Bernstein and Jarvis 2002). Nothing
/// if the spot is far from round, or from the width of `start`, or if its core has NaN.
std::optional<PlainSpot> fit_plain_spot(const Image& frame, PlainSpot start);

/// `frame` may have NaN, and `sigma` need only be right within a factor of two.
std::vector<PlainSpot> find_plain_spots(const Image& frame, const NoiseModel& noise, double sigma);

}  // namespace sparseloc
