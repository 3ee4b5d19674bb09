#pragma once

#include "run/input/settings.h"
#include "run/store/run_record.h"

namespace sparseloc {

/// What run.json can say of a run of `localize` before its first frame.
RunRecord begin_run_record(const LocalizeRequest& request, const InputMovie& input,
                           const std::vector<Setting>& settings, const Calibration& calibration);

}  // namespace sparseloc
