#include "io/tiff/imagej.h"

#include <algorithm>

#include "core/text.h"

namespace sparseloc {

std::optional<ImageJDescription> parse_imagej(std::string_view text) {
  if (!text.starts_with("ImageJ=") && !text.starts_with("SCIFIO=")) return std::nullopt;
  ImageJDescription description;
  for (const std::string_view line : split(text, '\n')) {
    const size_t equals = line.find('=');
    if (equals == std::string_view::npos) continue;
    const std::string_view key = line.substr(0, equals);
    const std::string_view value = line.substr(equals + 1);
    const int64_t count = std::max<int64_t>(parse_number<int64_t>(value).value_or(1), 1);
    if (key == "images") description.images = count;
    if (key == "channels") description.channels = count;
    if (key == "slices") description.slices = count;
    if (key == "frames") description.frames = count;
    if (key == "unit") description.unit_nm = nanometres_per(value);
  }
  return description;
}

}  // namespace sparseloc
