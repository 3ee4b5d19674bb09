#pragma once

#include "calibrate/calibration.h"
#include "io/file/json_fields.h"

namespace sparseloc {

/// The parts of calibration.json that hold what the default solver has learned: the priors, the pupil, the beads and
/// the scenery.
void transfer_model(JsonFields json, Calibration& calibration);

/// An image of the region's size, or null for an empty one.
void transfer_map(JsonFields json, const char* key, Image& map, Rect region);

}  // namespace sparseloc
