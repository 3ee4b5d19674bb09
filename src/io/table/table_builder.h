#pragma once

#include <map>

#include "io/table/table_layout.h"
#include "io/table/table_reader.h"

namespace sparseloc {

/// Gathers the rows of one table from files of any form.
class TableBuilder {
 public:
  /// `folder` is that of the `Scratch`.
  TableBuilder(const TableOptions& options, std::optional<Path> folder)
      : options_(options), all_(std::make_shared<Scratch>(std::move(folder))) {}

  /// Starts on another file, which must have the columns of those before it.
  const TableLayout& begin_file(const Path& path, std::span<const std::string_view> headings);

  /// `number(source)` is a field's value, and `text(field)` its text. Throws, naming the column, on a value that
  /// cannot be right.
  void add_row(const std::function<double(const TableLayout::Source&)>& number,
               const std::function<std::string(size_t)>& text);

  /// Chooses the channel, and makes the frames count from 1.
  SpooledTable finish();

 private:
  void choose_channel();

  TableOptions options_;
  SpooledTable all_;
  Table table_;  ///< With the rows that are not yet in `all_`.
  bool has_frame_zero_ = false;
  TableLayout layout_;
  std::map<std::string, uint16_t> channels_;
};

}  // namespace sparseloc
