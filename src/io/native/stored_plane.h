#pragma once

#include <optional>

#include "io/file/file.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {

/// Reads a plane of any kind but a TIFF's directory.
Image read_stored_plane(const File& file, PlaneFormat format, PlaneAddress address, Rect part);

/// Nothing if `packed` is not a zlib stream of at most `most_bytes`.
std::optional<std::string> unpack_zlib(std::string_view packed, size_t most_bytes);

}  // namespace sparseloc
