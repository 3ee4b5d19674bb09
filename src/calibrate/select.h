#pragma once

#include "calibrate/camera/camera_fit.h"
#include "calibrate/first_look.h"

namespace sparseloc {

/// Learns what the default solver needs and the calibration still lacks: the scenery of this movie, and a model with
/// all the parts that the movie hints at. Each part then stays only if the score is worse without it.
/// The calibration has its camera and its simple PSF.
void select_model(const FirstLook& look, const CalibrationOptions& options, CameraFit& camera, Calibration& calibration,
                  Warnings& warnings);

}  // namespace sparseloc
