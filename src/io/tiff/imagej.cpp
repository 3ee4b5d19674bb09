#include "io/tiff/imagej.h"

#include <algorithm>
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
  // Fastest first. Some writers begin with "xy".
  std::string order = to_lower(values["order"].substr(values["order"].starts_with("xy") ? 2 : 0, 3));
  if (!std::ranges::is_permutation(order, std::string_view("czt"))) order = "czt";
  for (const char axis : order) {
    if (axis == 'c') description.axes.add(Axes::Kind::channel, count("channels"));
    if (axis == 'z') description.axes.add(Axes::Kind::slice, count("slices"));
    if (axis == 't') description.axes.add(Axes::Kind::time, count("frames"));
  }
  const std::optional<double> z_unit = values.contains("zunit") ? nanometres_per(values["zunit"]) : description.unit_nm;
  if (const double step = std::abs(parse_number<double>(values["spacing"]).value_or(0)); z_unit && step > 0)
    description.z_step_nm = step * *z_unit;
  description.frame_time_ms = to_milliseconds(values["finterval"], values["tunit"]);
  return description;
}

}  // namespace sparseloc
