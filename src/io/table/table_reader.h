#pragma once

#include <string_view>

#include "io/table/spooled_table.h"

namespace sparseloc {

struct TableOptions {
  std::optional<double> camera_pixel_nm{};  ///< For tables in pixels.
  std::optional<std::string> channel{};     ///< Its place from 1, or its name.
  bool keeps_other_columns = false;
  bool keeps_halves = false;  ///< See `Table::halves`.
};

/// Reads a table of any program that `interpret_headings` knows: text, also as spreadsheets save it, or Picasso's
/// HDF5. `path` is a file, a result folder, or a folder of CSV files. Frames come out counted from 1. Rows with no
/// finite position are dropped, with a warning. Whatever is ambiguous is an error that gives the line.
Table read_table(const Path& path, const TableOptions& options = {});
/// The same for a table of any size, which waits in a nameless file in `folder` if it is large.
SpooledTable spool_table(const Path& path, const TableOptions& options, std::optional<Path> folder);

/// Throws unless the table has the column, and drops the rows in which it is not finite. Returns a warning that
/// counts those, if there are any. `purpose` says what it is needed for, as in "--link".
std::optional<std::string> require_column(Table& table, Column column, std::string_view purpose);
std::optional<std::string> require_column(SpooledTable& table, Column column, std::string_view purpose);

}  // namespace sparseloc
