#pragma once

#include <optional>
#include <string_view>

#include "io/tiff/axes.h"

namespace sparseloc {

struct ScanImageDescription {
  Axes axes;
  std::optional<double> z_step_nm{};
};

/// From the settings that ScanImage puts in a description or a software tag; nothing for any other text.
std::optional<ScanImageDescription> parse_scanimage(std::string_view text);

}  // namespace sparseloc
