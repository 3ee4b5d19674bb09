#pragma once

#include "io/file/file.h"
#include "simulate/simulator.h"

namespace sparseloc {

/// Writes movie.tif, truth.csv and, if the sample drifts, drift.csv into `folder`. Returns the rows of the truth.
int64_t record_simulation(const SimulationOptions& options, const Path& folder, bool force);

}  // namespace sparseloc
