#pragma once

#include "io/table/spooled_table.h"

namespace sparseloc {

/// Calls `visit` with the rows of some whole tracks at a time, in their order and without their other columns. Those
/// without a track are shared out too.
void for_each_share_of_tracks(const SpooledTable& table, size_t rows_at_once,
                              const std::function<void(std::vector<Localization>&)>& visit);

/// By `source_row`, which rows are the last of their track, or have none.
std::vector<bool> find_track_ends(const SpooledTable& table);

}  // namespace sparseloc
