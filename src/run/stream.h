#pragma once

#include "run/input/request.h"
#include "run/store/manifest.h"

namespace sparseloc {

/// Localizes those of `frames` that the work files do not hold yet, on all threads, and marks the rows as finished.
void stream_frames(const InputMovie& input, const SolverOptions& solver, const Manifest& manifest, FrameRange frames,
                   const WorkFiles& files);

}  // namespace sparseloc
