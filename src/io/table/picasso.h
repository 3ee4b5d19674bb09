#pragma once

#include "io/table/table_builder.h"

namespace sparseloc {

// Picasso's files: the dataset /locs of an HDF5 file, and a YAML file of the same name.

bool is_hdf5_name(const Path& path);
inline Path picasso_yaml_of(Path table) { return table.replace_extension(".yaml"); }

/// The movie that a table is of, as far as it is known.
struct PicassoMovie {
  std::optional<double> pixel_nm{};
  Size size{};
  int frames = 0;
};

/// From the YAML file beside a table; or else, as Picasso does from 0.11 on, from the dataset /metadata inside it.
PicassoMovie read_picasso_movie(const Path& table);

void read_picasso_table(const Path& path, TableBuilder& builder);

/// Writes both files. Columns that Picasso has no name for follow its own. `movie` must have its pixel size, and is
/// grown to hold every row.
void write_picasso_table(const Path& path, const SpooledTable& table, PicassoMovie movie);

}  // namespace sparseloc
