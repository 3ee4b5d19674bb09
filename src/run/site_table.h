#pragma once

#include "analysis/sites/sites.h"
#include "io/file/json.h"
#include "io/table/table.h"

namespace sparseloc {

/// One row for each site. It has those of the usual columns that `source` has.
Table table_of_sites(const FoundSites& found, ColumnSet source);

/// For run.json.
Json describe_sites(const FoundSites& found);

}  // namespace sparseloc
