#pragma once

#include "calibrate/calibrate.h"
#include "core/log.h"

namespace sparseloc {

/// Sets `calibration.camera` and its origins from the sample and the options.
void estimate_camera(const Sample& sample, const CalibrationOptions& options, Calibration& calibration,
                     Warnings& warnings);

/// Applies the options to the camera of a saved calibration, and warns when the sample contradicts it.
/// `is_same_scene` says that it was made on these very frames.
void reuse_camera(const Sample& sample, bool is_same_scene, const CalibrationOptions& options, Calibration& calibration,
                  Warnings& warnings);

}  // namespace sparseloc
