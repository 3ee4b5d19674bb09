#pragma once

#include <optional>
#include <string_view>

#include "io/tiff/axes.h"

namespace sparseloc {

/// What ImageJ writes in a TIFF's description.
struct ImageJDescription {
  int64_t images = 1;
  Axes axes;
  std::optional<double> unit_nm;  ///< The length to which the resolution tags refer.
  std::optional<double> z_step_nm{};
  std::optional<double> frame_time_ms{};
};

/// Nothing when the text is not ImageJ's.
std::optional<ImageJDescription> parse_imagej(std::string_view text);

}  // namespace sparseloc
