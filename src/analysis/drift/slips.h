#pragma once

#include "analysis/events.h"

namespace sparseloc {

/// Consecutive events that fit the rest of the movie far better somewhere else.
struct Slip {
  uint32_t first;
  uint32_t last;
  Displacement offset;  ///< Of where they lie, from where they belong.
};

/// Finds what overlaps of `width_nm` are too narrow to draw in: the frames around a jump that no molecule was lit
/// through, say. `events` are in order of time, and the slips do not overlap.
std::vector<Slip> find_slips(std::span<const Event> events, double width_nm);

}  // namespace sparseloc
