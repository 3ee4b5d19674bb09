#pragma once

#include <vector>

#include "core/localization.h"
#include "core/small_counts.h"

namespace sparseloc {

/// Makes one row of each track, at its first frame. Photons add up. The rows of a track share one error, so the
/// uncertainty is their mean, and does not shrink. `rows` must be sorted by frame, and stay so.
/// `frames`, if given, has how many each row joins by its `source_row`, and is kept up to date.
void merge_tracks(std::vector<Localization>& rows, SmallCounts* frames = nullptr);

/// Merges the tracks, and then joins each to one that ended in the frame before within `distance_nm`, and at a depth
/// that agrees. A row without a track is one of its own. Positions are weighted by inverse variance, or by photons
/// where the uncertainty is unknown.
void link_appearances(std::vector<Localization>& rows, double distance_nm, SmallCounts* frames = nullptr);

}  // namespace sparseloc
