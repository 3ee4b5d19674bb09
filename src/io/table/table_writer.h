#pragma once

#include <functional>

#include "core/pairing.h"
#include "io/file/file.h"
#include "io/table/table.h"

namespace sparseloc {

/// A row with its position as a reader of our tables will get it, so that images made from either agree.
Localization as_written(Localization row);

/// Fails unless the row has a finite number in each of the columns, as all that we localize must.
void require_finite(const Localization& row, ColumnSet columns);

/// Writes rows as they come, numbering them from 1.
class TableWriter {
 public:
  /// ThunderSTORM 1.3 calls the lateral uncertainty by another name.
  enum class Headings { ours, thunderstorm_1_3 };

  TableWriter(const Path& path, ColumnSet columns, std::span<const std::string> other_headings = {},
              Headings headings = Headings::ours);

  /// `others` is as `OtherColumns::of` gives it.
  void add(const Localization& row, std::string_view others = {});

  /// Gives the file its name.
  void commit();

 private:
  AtomicFile output_;
  std::vector<ColumnSpec> columns_;

  std::string buffer_;
  int64_t rows_ = 0;
};

void write_table(const Path& path, const Table& table);

/// Writes the displacement at each frame.
void write_drift(const Path& path, FrameRange frames, bool with_z,
                 const std::function<Displacement(FrameNumber)>& displacement);

}  // namespace sparseloc
