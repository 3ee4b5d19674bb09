#pragma once

#include <optional>
#include <string_view>

#include "io/tiff/axes.h"

namespace sparseloc {

/// From the settings that ScanImage writes in the software tag or, in older versions, the description. It saves its
/// channels in turn. Nothing when the text is not ScanImage's.
std::optional<Axes> parse_scanimage(std::string_view text);

}  // namespace sparseloc
