#pragma once

#include "pipeline/plan.h"
#include "pipeline/request.h"

namespace sparseloc {

/// Localizes those of `frames` that the work files do not hold yet, on all threads, and marks the rows as finished.
void stream_frames(const Experiment& experiment, const SolverOptions& solver, const Plan& plan, FrameRange frames,
                   const WorkFiles& files);

}  // namespace sparseloc
