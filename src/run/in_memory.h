#pragma once

#include "io/table/table.h"
#include "run/input/request.h"

namespace sparseloc {

/// The rows that `run_localize` would write, with its warnings logged and no file made. `advance` is told how many of
/// how many frames are done.
Table localize_to_table(const LocalizeRequest& request, const std::function<void(int done, int total)>& advance);

}  // namespace sparseloc
