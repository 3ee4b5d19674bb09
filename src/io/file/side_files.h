#pragma once

#include "io/file/file.h"

namespace sparseloc {

/// Whether a movie takes its size or its layout from a file of this name. One that is not there yet counts if it would
/// hide the movie's own.
bool is_side_file(const Path& path);

}  // namespace sparseloc
