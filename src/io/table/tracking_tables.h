#pragma once

#include "io/table/spooled_table.h"

// Tables for programs that analyse tracks. Frames and tracks count from 0, and a row without a track is one of its own.
// The rows must be sorted by frame.
namespace sparseloc {

/// frame, particle, x, y and any z in camera pixels, with whole numbers at the pixels' centres; then mass, size and ep,
/// as far as the table has them.
void write_trackpy_table(const Path& path, const SpooledTable& table, double pixel_nm);

/// frame, t in seconds, trajectory, and x and y in micrometres.
void write_spot_on_table(const Path& path, const SpooledTable& table, double frame_time_ms);

}  // namespace sparseloc
