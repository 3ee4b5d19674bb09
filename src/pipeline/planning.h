#pragma once

#include "pipeline/plan.h"
#include "pipeline/request.h"

namespace sparseloc {

/// The frames that the request asks for, in all its shards. Throws when the movie does not have them.
FrameRange requested_frames(const LocalizeRequest& request, const Experiment& experiment);

/// A plan with only the identity and the checksum, which is enough to compare with an earlier run.
/// Reads each of `own_frames` once, so a damaged one is found before any work.
Plan identify(const LocalizeRequest& request, const Experiment& experiment, FrameRange own_frames);

/// Calibrates, and fills in the rest of the plan.
void complete_plan(const LocalizeRequest& request, const Experiment& experiment, Plan& plan);

}  // namespace sparseloc
