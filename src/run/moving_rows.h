#pragma once

#include "run/placing.h"
#include "run/postprocess.h"

// Drift, sites and merging take a molecule to stay where it is, so those that move are kept out of them.
namespace sparseloc {

/// Nothing for a table whose tracks cannot show it.
std::optional<Motion> measure_motion(const Table& table);

/// Takes the rows of the tracks that move out of `rows`, which are sorted by frame, and says that they take no part in
/// the `purpose`.
std::vector<Localization> take_moving_rows(std::vector<Localization>& rows, const std::optional<Motion>& motion,
                                           std::string_view purpose, Warnings& warnings);

/// Puts the rows of the tracks that move into `placed.moving`, if a step of the request would misread them, and says
/// so. Warns where molecules are known to move, and there are no tracks to tell which.
void set_moving_rows_aside(const PostprocessRequest& request, const std::optional<Motion>& motion, PlacedRows& placed,
                           RunRecord& record);

/// Returns them to the table, in order of frame.
void take_back_moving_rows(PlacedRows& placed);

}  // namespace sparseloc
