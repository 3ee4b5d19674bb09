#pragma once

#include "run/input/request.h"

namespace sparseloc {

/// Localizes a movie into a result folder, or one shard of it into the folder's work files.
/// It may be killed at any moment: the same request with `resume` then ends with the same results.
RunSummary run_localize(const LocalizeRequest& request);

}  // namespace sparseloc
