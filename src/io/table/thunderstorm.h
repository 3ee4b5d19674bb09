#pragma once

#include "io/table/spooled_table.h"

namespace sparseloc {

/// ThunderSTORM takes only finite numbers in fixed notation: some builds read 9.2e-05 as 9.2. Columns and rows that
/// cannot be written so are left out, with a warning. Returns the number of rows.
size_t write_thunderstorm_table(const Path& path, SpooledTable table);

}  // namespace sparseloc
