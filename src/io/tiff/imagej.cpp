#include "io/tiff/imagej.h"

#include <map>

#include "core/text.h"

namespace sparseloc {

std::optional<ImageJDescription> parse_imagej(std::string_view text) {
  if (!text.starts_with("ImageJ=") && !text.starts_with("SCIFIO=")) return std::nullopt;
  std::map<std::string_view, std::string_view> values;
  for (const std::string_view line : split(text, '\n')) {
    if (const size_t equals = line.find('='); equals != std::string_view::npos)
      values[line.substr(0, equals)] = line.substr(equals + 1);
  }
  const auto count = [&](std::string_view key) {
    return std::max<int64_t>(parse_number<int64_t>(values[key]).value_or(1), 1);
  };
  ImageJDescription description{count("images"), {}, nanometres_per(values["unit"])};
  description.axes.add(Axes::Kind::channel, count("channels"))
      .add(Axes::Kind::slice, count("slices"))
      .add(Axes::Kind::time, count("frames"));
  return description;
}

}  // namespace sparseloc
