#pragma once

#include "calibrate/file/calibration_file.h"
#include "run/store/run_record.h"

namespace sparseloc {

/// What tells one run from another.
struct RunIdentity {
  Json settings;                ///< The movie and the options that decide the rows. All shards of a run share them.
  uint32_t pixel_checksum = 0;  ///< Of the pixels of this shard's own frames.
};

/// Everything about a run but its rows. It is saved before the first frame, and is all that resuming and merging need.
struct Manifest {
  RunIdentity identity;
  RunRecord record;
  Calibration calibration;
  std::string config;  ///< The options that would repeat the run, as TOML.
  double calibration_seconds = 0;
  /// The files in the result folder that the run reads, which it must leave as they are.
  std::vector<std::string> inputs_in_folder{};
  /// Of the release that made the calibration.
  int calibration_format = kCalibrationFormat;
};

void write_manifest(const Path& path, const Manifest& manifest);
Manifest read_manifest(const Path& path);

/// The first way in which two runs' settings differ, in words, as in "k is 100, not 220".
std::optional<std::string> first_difference(const Json& identity, const Json& expected);

}  // namespace sparseloc
