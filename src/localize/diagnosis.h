#pragma once

#include "core/log.h"
#include "localize/localizer.h"

namespace sparseloc {

/// Adds a warning, with its likely cause, for each sign in a finished run that its result should not be trusted.
void diagnose(const FrameStats& stats, int frames, const Calibration& calibration, Warnings& warnings);

}  // namespace sparseloc
