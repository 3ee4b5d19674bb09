#pragma once

#include <array>

#include "analysis/drift/path_fit.h"
#include "analysis/events.h"

namespace sparseloc {

/// How each event is drawn towards its neighbours, on each axis. Two events attract by their overlap, under their own
/// uncertainties and a further `width_nm`, and each event has one vote in all.
///
/// Many neighbours are there by chance, and say nothing. So the pulls are scaled to what they are worth: by how much
/// they change when an event moves, over how much they scatter.
std::array<Pulls, 3> find_pulls(std::span<const Event> events, double width_nm, bool has_depth);

}  // namespace sparseloc
