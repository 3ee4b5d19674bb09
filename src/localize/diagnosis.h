#pragma once

#include "calibrate/calibration.h"
#include "core/log.h"
#include "localize/frame_result.h"
#include "localize/row_patterns.h"

namespace sparseloc {

/// Adds a warning, with its likely cause, for each sign in a finished run that its result should not be trusted.
void diagnose(const FrameStats& stats, const RowPatterns& patterns, int frames, const Calibration& calibration,
              Warnings& warnings, bool is_background_given = false);

}  // namespace sparseloc
