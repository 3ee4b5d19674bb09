#pragma once

#include "calibrate/sample.h"

namespace sparseloc {

/// Whether molecules tend to be lit, at about the same place, in consecutive frames. It compares the differences
/// between neighbouring frames with those between frames further apart.
bool seems_to_blink(const Sample& sample, const Camera& camera);

}  // namespace sparseloc
