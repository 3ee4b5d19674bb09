#pragma once

#include "option.h"
#include "run/input/request.h"

namespace sparseloc::cli {

/// Those of `localize`, which `check` and the Python module read too.
Options localize_options(LocalizeRequest& request);

}  // namespace sparseloc::cli
