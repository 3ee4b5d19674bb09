#pragma once

#include "run/placing.h"
#include "run/postprocess.h"

// Drift, sites and merging take a molecule to stay where it is, so those that move are kept out of them.
namespace sparseloc {

/// Nothing for a table whose tracks cannot show it.
std::optional<Motion> measure_motion(const SpooledTable& table);

/// Marks the rows of the tracks that move, by `source_row`, and says that they take no part in the `purpose`. Empty if
/// there are none. The table is sorted by frame.
std::vector<bool> mark_moving_rows(const SpooledTable& table, const std::optional<Motion>& motion,
                                   std::string_view purpose, Warnings& warnings);

/// Sets `placed.moves`, if a step of the request would misread such rows, and says so. Warns where molecules are known
/// to move, and there are no tracks to tell which.
void set_moving_rows_aside(const PostprocessRequest& request, const std::optional<Motion>& motion, PlacedRows& placed,
                           RunRecord& record);

}  // namespace sparseloc
