#pragma once

#include <vector>

#include "core/localization.h"

namespace sparseloc {

/// Joins a molecule's appearances in consecutive frames, within `distance_nm` of its position so far, into one row
/// at its first frame. Positions are weighted by inverse variance, or by photons where the uncertainty is unknown.
/// Photons add up. `rows` must be sorted by frame, and stay so.
void link_appearances(std::vector<Localization>& rows, double distance_nm);

}  // namespace sparseloc
