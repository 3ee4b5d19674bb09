#pragma once

#include "io/movie/file_index.h"

// Files of pixels alone, with a text file beside them that gives their size.
namespace sparseloc {

/// The Zhuang lab's format, with its INF.
FileIndex index_dax(const Path& path);

/// With its YAML.
FileIndex index_picasso_raw(const Path& path);

}  // namespace sparseloc
