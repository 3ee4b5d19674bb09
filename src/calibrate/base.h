#pragma once

#include "calibrate/sample.h"
#include "sampler/start/plain_spots.h"

namespace sparseloc {

/// What the plain spots of a movie say. Every richer estimate is held against it.
struct Base {
  double sigma = 0;  ///< Of the sharper spots, which are those in focus; in pixels, without their own blur.
  double light = 0;  ///< The median, in ADU.
  size_t spots = 0;
  double spots_per_frame = 0;  ///< Also those that never blink.
  bool blinks = false;         ///< Then no beads are among the spots.

  bool is_sure() const { return spots >= 6; }
};

/// Where the result is not sure, it has the `first_sigma` and no light.
Base measure_base(const Sample& sample, const Camera& camera, double first_sigma);

}  // namespace sparseloc
