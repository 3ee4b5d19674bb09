#pragma once

#include <optional>
#include <string>

#include "calibrate/calibration.h"
#include "io/file/json.h"

namespace sparseloc {

/// Everything about a run but its rows. It is saved before the first frame, and is all that resuming and merging need.
struct Manifest {
  /// The movie and the options that decide the rows, as a flat object. Runs that belong together have equal ones.
  Json identity;
  /// Of the pixels of this run's own frames.
  uint32_t pixel_checksum = 0;
  /// The start of run.json.
  Json record;
  Calibration calibration;
  std::string config;  ///< The options that would repeat the run, as TOML.
  double calibration_seconds = 0;
};

void write_manifest(const Path& path, const Manifest& manifest);
Manifest read_manifest(const Path& path);

/// The first way in which two identities differ, in words, as in "k is 100, not 220".
std::optional<std::string> first_difference(const Json& identity, const Json& expected);

}  // namespace sparseloc
