#pragma once

#include "io/table/table_reader.h"
#include "option.h"

namespace sparseloc::cli {

/// Adds `--camera-pixel-size` and `--channel`, which every command that reads a table has.
Options with_table_options(Options options, TableOptions& target);

}  // namespace sparseloc::cli
