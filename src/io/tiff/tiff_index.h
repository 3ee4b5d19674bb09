#pragma once

#include "io/movie/file_index.h"

namespace sparseloc {

/// Walks the file's directories once.
FileIndex index_tiff(const Path& path);

}  // namespace sparseloc
