#pragma once

#include "check/check.h"
#include "run/input/request.h"

namespace sparseloc {

/// The file with the options of the run that made a result folder. Throws if it is not the result of `localize`.
Path config_of_result(const Path& folder);

/// Checks a result on its movie, which `request` names, and writes the figures and a page into its folder.
CheckResult check_folder(const Path& folder, const LocalizeRequest& request);

}  // namespace sparseloc
