#pragma once

#include "io/table/table_builder.h"

namespace sparseloc {

/// Reads a table with commas, semicolons, tabs or bars between its fields, in any encoding that `LineReader` knows.
void read_text_table(const Path& path, TableBuilder& builder);

}  // namespace sparseloc
