#pragma once

#include <functional>

#include "core/pairing.h"
#include "io/file/file.h"
#include "io/table/table.h"

namespace sparseloc {

/// A row with its position as a reader of our tables will get it, so that images made from either agree.
Localization as_written(Localization row);

/// Writes rows as they come, numbering them from 1.
class TableWriter {
 public:
  TableWriter(const Path& path, ColumnSet columns);

  void add(const Localization& row);
  /// Gives the file its name.
  void commit();

 private:
  AtomicFile output_;
  ColumnSet columns_;
  std::string buffer_;
  int64_t rows_ = 0;
};

/// Writes the displacement in nm at each frame.
void write_drift(const Path& path, FrameRange frames, const std::function<Point(FrameNumber)>& displacement);

}  // namespace sparseloc
