#pragma once

#include "calibrate/calibration.h"
#include "calibrate/sample.h"

namespace sparseloc {

/// Measures each bead's depth, light and own shape, on the background map that the scenery has so far.
void measure_fiducials(const Sample& sample, Calibration& calibration);

}  // namespace sparseloc
