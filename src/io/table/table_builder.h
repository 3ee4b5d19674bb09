#pragma once

#include <map>

#include "io/table/table_layout.h"
#include "io/table/table_reader.h"

namespace sparseloc {

/// Gathers the rows of one table from files of any form.
class TableBuilder {
 public:
  explicit TableBuilder(const TableOptions& options) : options_(options) {}

  /// Starts on another file, which must have the columns of those before it.
  const TableLayout& begin_file(const Path& path, std::span<const std::string_view> headings);

  /// Makes room for so many more rows. A table that grew step by step would need twice its memory for a moment.
  void expect_rows(size_t count) { table_.rows.reserve(table_.files.size() > 1 ? 0 : count); }

  /// `number(source)` is a field's value, and `text(field)` its text. Throws, naming the column, on a value that
  /// cannot be right.
  void add_row(const std::function<double(const TableLayout::Source&)>& number,
               const std::function<std::string(size_t)>& text);

  /// Chooses the channel, and makes the frames count from 1.
  Table finish();

 private:
  void choose_channel();

  TableOptions options_;
  Table table_;
  TableLayout layout_;
  std::map<std::string, uint16_t> channels_;
  std::vector<uint16_t> row_channels_;
};

}  // namespace sparseloc
