#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/localization.h"
#include "core/pairing.h"
#include "io/table/spooled_table.h"

// Helpers for walking through a table frame by frame.
namespace sparseloc {

/// A warning if rows in the order of their file are several tables of one field, each counting its frames afresh.
std::optional<std::string> find_frame_restarts(const SpooledTable& table);

/// All the rows; or about `most` of them, from a rectangle in the middle of the field.
std::vector<Localization> middle_of_field(std::span<const Localization> rows, size_t most);
std::vector<Localization> middle_of_field(const SpooledTable& table, size_t most);

/// Two made-up rows, with the least and the greatest x, y and z; none for an empty table.
std::vector<Localization> outermost_rows(const SpooledTable& table);

/// The frames that have rows, in a table that is sorted.
std::vector<FrameNumber> list_frames(const SpooledTable& table);

/// Calls `visit` with the rows of each of those in turn.
void for_each_frame(const SpooledTable& table, const std::function<void(std::span<const Localization>)>& visit);

/// Keeps the order within each frame.
inline void sort_by_frame(std::vector<Localization>& rows) {
  const auto earlier = [](const Localization& a, const Localization& b) { return a.frame < b.frame; };
  if (!std::is_sorted(rows.begin(), rows.end(), earlier)) std::stable_sort(rows.begin(), rows.end(), earlier);
}

inline void keep_frames(std::vector<Localization>& rows, FrameRange frames) {
  std::erase_if(rows, [&](const Localization& row) { return !frames.contains(row.frame); });
}

/// Takes the leading rows of `frame` off sorted `rows`.
inline std::span<const Localization> take_frame(std::span<const Localization>& rows, FrameNumber frame) {
  const auto end = std::find_if(rows.begin(), rows.end(), [&](const Localization& row) { return row.frame != frame; });
  const std::span<const Localization> taken(rows.begin(), end);
  rows = {end, rows.end()};
  return taken;
}

inline std::vector<Point> places_of(std::span<const Localization> rows) {
  std::vector<Point> places(rows.size());
  std::transform(rows.begin(), rows.end(), places.begin(), [](const Localization& row) {
    return Point{row.x_nm, row.y_nm};
  });
  return places;
}

inline void shift_row(Localization& row, Displacement shift) {
  row.x_nm += shift.x;
  row.y_nm += shift.y;
  row.z_nm += static_cast<float>(shift.z);
}

/// The frames from the first row's to the last's, which must be sorted; frame 1 alone when there are none.
inline FrameRange frames_of(std::span<const Localization> rows) {
  return rows.empty() ? FrameRange{1, 1} : FrameRange{rows.front().frame, rows.back().frame};
}

FrameRange frames_of(const SpooledTable& table);

/// Those in which anything was seen. A start that is too crowded to resolve shows neither molecules nor beads.
inline FrameRange frames_with_rows(std::span<const FrameNumber> frames, std::span<const Localization> fiducials) {
  const FrameRange beads = frames_of(fiducials);
  const FrameRange own = frames.empty() ? beads : FrameRange{frames.front(), frames.back()};
  return {std::min(own.first, beads.first), std::max(own.last, beads.last)};
}

}  // namespace sparseloc
