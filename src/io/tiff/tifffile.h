#pragma once

#include <optional>
#include <string_view>

#include "core/image.h"
#include "io/tiff/axes.h"

namespace sparseloc {

/// What Python's tifffile writes in the description of the first page of each array.
struct TifffileDescription {
  Axes axes;
  bool is_truncated = false;  ///< Its planes follow each other, with this one directory for all.
};

/// Nothing when the text is not tifffile's, or is not about planes of this size.
std::optional<TifffileDescription> parse_tifffile(std::string_view text, Size plane);

}  // namespace sparseloc
