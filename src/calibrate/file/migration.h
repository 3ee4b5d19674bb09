#pragma once

#include "calibrate/calibration.h"
#include "io/file/json.h"

namespace sparseloc {

// Nothing else knows that there were other formats.

/// Gives a calibration of any format the keys of the present one.
Json migrate_calibration(Json json);

/// Format 2 drew a fiducial as a plane of the pupil; that becomes its own shape.
void migrate_fiducials(const Json& stored, Calibration& calibration);

}  // namespace sparseloc
