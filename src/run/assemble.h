#pragma once

#include "io/table/table.h"
#include "run/input/request.h"
#include "run/store/manifest.h"

namespace sparseloc {

/// The finished rows of some consecutive frames.
struct RunPart {
  WorkFiles files;
  FrameRange frames;
};

/// Writes a result folder from the parts of a run, in order. Throws, leaving the folder as it was, if a part is
/// damaged. `force` allows replacing a calibration or configuration file that is already there.
RunSummary assemble(const Path& folder, const Manifest& manifest, const std::vector<RunPart>& parts, bool force);

/// Of the table that a calibration gives.
ColumnSet columns_of(const Calibration& calibration);

}  // namespace sparseloc
