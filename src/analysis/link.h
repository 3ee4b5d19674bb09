#pragma once

#include "core/small_counts.h"
#include "io/table/spooled_table.h"

namespace sparseloc {

// Both join rows of a table that is sorted by frame, and stays so. `frames` has how many each row joins, by its
// `source_row`, and is kept up to date. The rows that `is_left_alone` marks, by the same, take no part; it may be
// empty.

/// Makes one row of each track, at its first frame. Photons add up. The rows of a track share one error, so the
/// uncertainty is their mean, and does not shrink.
void merge_tracks(SpooledTable& table, SmallCounts& frames, const std::vector<bool>& is_left_alone = {});

/// Merges the tracks, and then joins each to one that ended in the frame before within `distance_nm`, and at a depth
/// that agrees. A row without a track is one of its own. Positions are weighted by inverse variance, or by photons
/// where the uncertainty is unknown.
void link_appearances(SpooledTable& table, double distance_nm, SmallCounts& frames,
                      const std::vector<bool>& is_left_alone = {});

}  // namespace sparseloc
