#pragma once

#include "calibrate/calibrate.h"
#include "core/log.h"

namespace sparseloc {

/// What the movie has shown so far.
struct ModelEvidence {
  const Sample& sample;
  const CalibrationOptions& options;
  const std::optional<PsfFits>& fits;
  double persistence;  ///< As `measure_persistence` gives it.
};

/// Learns what the default solver needs and the calibration still lacks: the scenery of this movie, and the simplest
/// model that explains it. The calibration has its camera and its simple PSF.
void learn_model(const ModelEvidence& evidence, Calibration& calibration, Warnings& warnings);

}  // namespace sparseloc
