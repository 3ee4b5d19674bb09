#pragma once

#include "calibrate/calibration.h"
#include "io/file/json.h"

namespace sparseloc {

// The parts of calibration.json that hold what the default solver has learned.

Json priors_to_json(const Priors& priors);
Priors priors_from_json(const Json& json);

/// The pupil, the beads, the priors of tracks, the scenery and the pixels' maps.
void add_model_to_json(const Calibration& calibration, Json& json);
/// `calibration` has its frame's size.
void read_model_from_json(const Json& json, Calibration& calibration);

}  // namespace sparseloc
