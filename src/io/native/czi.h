#pragma once

#include <span>

#include "io/movie/file_index.h"

namespace sparseloc {

inline constexpr std::string_view kCziMagic = "ZISRAWFILE";

/// Which of an acquisition's files this is, from 0; nothing if it is no CZI file.
std::optional<int> czi_part_number(const Path& path);

/// Walks the segments of the files of one Zeiss acquisition, as ZEISS's libCZI describes them, and gives an index for
/// each. It needs no directory. The first index has the metadata, and the planes that were lost.
std::vector<FileIndex> index_czi(std::span<const Path> parts);

}  // namespace sparseloc
