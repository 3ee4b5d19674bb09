#pragma once

#include "calibrate/first_look.h"
#include "core/log.h"

namespace sparseloc {

/// Learns what the default solver needs and the calibration still lacks: the scenery of this movie, and the simplest
/// model that explains it. The calibration has its camera and its simple PSF.
void learn_model(const FirstLook& look, const CalibrationOptions& options, Calibration& calibration,
                 Warnings& warnings);

}  // namespace sparseloc
