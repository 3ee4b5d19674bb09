#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace sparseloc {

/// What ImageJ writes in a TIFF's description. Channels vary fastest, then slices, then frames.
struct ImageJDescription {
  int64_t images = 1;
  int64_t channels = 1;
  int64_t slices = 1;
  int64_t frames = 1;
  std::optional<double> unit_nm;  ///< The length to which the resolution tags refer.
};

/// Nothing when the text is not ImageJ's.
std::optional<ImageJDescription> parse_imagej(std::string_view text);

}  // namespace sparseloc
