#pragma once

#include "io/file/file.h"
#include "io/table/table.h"

namespace sparseloc {

/// Reads our tables, ThunderSTORM's and the SMLM challenge's, also as spreadsheets save them. `path` is a file, a
/// result folder, or a folder of CSV files. Whatever is ambiguous is an error that gives the line.
Table read_table(const Path& path);

/// Throws unless the table has the column; `purpose` says what for, as in "--link".
void require_column(const Table& table, Column column, const Path& path, std::string_view purpose);

}  // namespace sparseloc
