#pragma once

#include <nlohmann/json_fwd.hpp>

#include "calibrate/calibration.h"
#include "io/file/file.h"

namespace sparseloc {

inline constexpr int kCalibrationFormat = 4;

/// Every number comes back exactly, so a saved calibration gives the same table as the one it was made from.
nlohmann::ordered_json calibration_to_json(Calibration calibration);
/// Migrates earlier formats. Throws on any value that a calibration cannot have.
Calibration calibration_from_json(const nlohmann::ordered_json& stored);

void write_calibration(const Path& path, const Calibration& calibration);
Calibration read_calibration(const Path& path);

}  // namespace sparseloc
