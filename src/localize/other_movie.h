#pragma once

#include "calibrate/calibration.h"

namespace sparseloc {

// A few frames are too little to learn a scenery from. These tell what of a saved one holds for a single full frame.

/// False if the frame clearly lacks the calibration's beads, or the detail of its background map.
bool shows_scenery(const Image& frame, FrameNumber number, const Calibration& calibration);

/// Sets NaN where the frame's camera has clipped; or everywhere, if it is one that the calibration could not resolve.
Image without_unusable_pixels(Image frame, FrameNumber number, const Calibration& calibration);

}  // namespace sparseloc
