#pragma once

#include "calibrate/sample.h"

namespace sparseloc {

/// How much the readout shifts whole rows and columns from frame to frame; zero unless that is beyond chance.
Banding measure_banding(const Sample& sample, const Camera& camera);

}  // namespace sparseloc
