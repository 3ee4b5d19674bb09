#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "core/image.h"

namespace sparseloc {

using Rgb = std::array<uint8_t, 3>;

/// The bytes of a PNG file.
std::string encode_png(const Grid<Rgb>& picture);

}  // namespace sparseloc
