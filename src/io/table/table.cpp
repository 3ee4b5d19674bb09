#include "io/table/table.h"

#include <algorithm>
#include <map>

#include "core/text.h"

namespace sparseloc {
namespace {

constexpr std::array<std::string_view, kColumnCount> kHeadings{"frame",
                                                               "x [nm]",
                                                               "y [nm]",
                                                               "sigma [nm]",
                                                               "intensity [photon]",
                                                               "offset [photon]",
                                                               "bkgstd [photon]",
                                                               "uncertainty_xy [nm]",
                                                               "probability"};

/// The fields from `Column::sigma` on.
constexpr std::array kFloatFields{&Localization::sigma_nm,       &Localization::photons,
                                  &Localization::background,     &Localization::background_noise,
                                  &Localization::uncertainty_nm, &Localization::probability};

float Localization::*float_field(Column column) {
  return kFloatFields.at(static_cast<size_t>(column) - static_cast<size_t>(Column::sigma));
}

/// Splits "x [nm]", "x (nm)", "x_nm" or "xnano" into a name without separators, and a unit.
std::pair<std::string, std::string> name_and_unit(std::string_view text) {
  std::string name = to_lower(trim(text));
  std::string unit;
  if (const size_t open = name.find_first_of("[("); open != std::string::npos) {
    unit = name.substr(open + 1, name.find_first_of("])", open) - open - 1);
    name.resize(open);
  } else if (const size_t mark = name.find_last_of("_ ");
             mark != std::string::npos && nanometres_per(name.substr(mark + 1))) {
    unit = name.substr(mark + 1);
    name.resize(mark);
  } else if (name.ends_with("nano")) {
    unit = "nm";
    name.resize(name.size() - 4);
  }
  std::erase_if(name, [](char c) { return c == ' ' || c == '_' || c == '-' || c == '#' || (c & 0x80) != 0; });
  return {name, std::string(trim(unit))};
}

}  // namespace

std::string_view heading(Column column) { return kHeadings.at(static_cast<size_t>(column)); }

double value_of(const Localization& row, Column column) {
  switch (column) {
    case Column::frame: return row.frame;
    case Column::x: return row.x_nm;
    case Column::y: return row.y_nm;
    default: return row.*float_field(column);
  }
}

void set_value(Localization& row, Column column, double value) {
  switch (column) {
    case Column::frame: row.frame = static_cast<FrameNumber>(value); break;
    case Column::x: row.x_nm = value; break;
    case Column::y: row.y_nm = value; break;
    default: row.*float_field(column) = static_cast<float>(value);
  }
}

std::optional<HeadingMeaning> interpret_heading(std::string_view text) {
  static const std::map<std::string_view, Column> known{{"frame", Column::frame},
                                                        {"framenumber", Column::frame},
                                                        {"x", Column::x},
                                                        {"y", Column::y},
                                                        {"sigma", Column::sigma},
                                                        {"intensity", Column::photons},
                                                        {"photons", Column::photons},
                                                        {"offset", Column::background},
                                                        {"bkgstd", Column::background_noise},
                                                        {"uncertainty", Column::uncertainty},
                                                        {"uncertaintyxy", Column::uncertainty},
                                                        {"probability", Column::probability}};
  const auto [name, unit] = name_and_unit(text);
  const auto found = known.find(name);
  if (found == known.end()) return std::nullopt;
  const Column column = found->second;
  if (heading(column).ends_with("[nm]")) return HeadingMeaning{column, nanometres_per(unit)};
  const bool usable = unit.empty() || unit.starts_with("photon");
  return HeadingMeaning{column, usable ? std::optional(1.0) : std::nullopt};
}

}  // namespace sparseloc
