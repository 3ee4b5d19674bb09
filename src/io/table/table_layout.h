#pragma once

#include <functional>
#include <span>

#include "io/table/table.h"

namespace sparseloc {

/// What the headings of a table from any program mean.
struct TableLayout {
  /// A field that makes up a column, or half of one that is the mean of two: value * factor + shift.
  struct Source {
    size_t field;
    Column column;
    double factor = 1;
    double shift = 0;
  };

  /// One of two fields whose mean is a column, as Picasso names it: sx, sy, lpx or lpy.
  struct Half {
    size_t field;
    std::string_view name;
    double unit_nm;
  };

  std::vector<Source> sources;
  std::vector<Half> halves;
  ColumnSet columns;
  std::vector<size_t> other_fields;
  std::optional<size_t> channel_field;
  std::optional<double> camera_pixel_nm;  ///< If its lengths are in pixels.
  bool rounds_frames = false;             ///< A row may stand for a cluster, and have its mean frame.
  bool counts_from_zero = false;          ///< Known from its program; other tables may turn out to.
};

/// True when the headings include a position.
bool is_header(std::span<const std::string_view> headings);

/// Knows our headings and those of ThunderSTORM, Picasso, Zeiss Elyra, Nikon N-STORM, ONI and the SMLM challenge.
/// `camera_pixel_nm` is called only for a table in pixels. Throws on whatever is ambiguous.
TableLayout interpret_headings(std::span<const std::string_view> headings,
                               const std::function<std::optional<double>()>& camera_pixel_nm);

}  // namespace sparseloc
