#pragma once

#include "calibrate/sample.h"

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

/// What the plain spots of a movie say. Every richer estimate is held against it.
struct Base {
  double sigma = 0;  ///< Of the sharper spots, which are those in focus; in pixels, without their own blur.
  double light = 0;  ///< The median, in ADU.
  size_t spots = 0;
  double spots_per_frame = 0;  ///< Also those that never blink.

  bool is_sure() const { return spots >= 6; }
};

/// Where the result is not sure, it has the `first_sigma` and no light.
Base measure_base(const Sample& sample, const Camera& camera, double first_sigma);

}  // namespace sparseloc
