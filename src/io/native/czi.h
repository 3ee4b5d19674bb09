#pragma once

#include "io/movie/file_index.h"

namespace sparseloc {

inline constexpr std::string_view kCziMagic = "ZISRAWFILE";

/// Walks the segments of a Zeiss CZI file, as ZEISS's libCZI describes them. It needs no directory.
FileIndex index_czi(const Path& path);

}  // namespace sparseloc
