#pragma once

#include "option.h"
#include "run/drawing.h"

namespace sparseloc::cli {

/// Those that say what is drawn, whatever it is saved as.
Options drawing_options(DrawingOptions& target);

}  // namespace sparseloc::cli
