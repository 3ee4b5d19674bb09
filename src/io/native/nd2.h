#pragma once

#include "io/movie/file_index.h"

namespace sparseloc {

inline constexpr std::string_view kNd2Magic = "\xda\xce\xbe\x0a";

/// Reads the chunks of a Nikon ND2 file of version 2 or 3, as Talley Lambert's nd2 package describes them.
FileIndex index_nd2(const Path& path);

}  // namespace sparseloc
