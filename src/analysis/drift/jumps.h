#pragma once

#include "analysis/events.h"

namespace sparseloc {

struct Jump {
  FrameNumber frame;  ///< The first in the new place.
  Displacement step;
};

/// Where the molecules that stay lit have all moved by the same step since the frame before, beyond their uncertainty.
std::vector<Jump> find_jumps(std::span<const Localization> rows, const RowErrors& errors);

}  // namespace sparseloc
