#include "io/table/table_layout.h"

#include <algorithm>

#include "core/error.h"
#include "core/text.h"

namespace sparseloc {
namespace {

/// A heading such as "x [nm]", "X (nm)", "x_nm" or "xnano", as a name without separators, and a unit.
struct Heading {
  std::string name;
  std::string unit;

  bool is_in_pixels() const { return unit == "px" || unit == "pix" || unit == "pixel" || unit == "pixels"; }
};

Heading parse_heading(std::string_view text) {
  std::string name = to_lower(trim(text));
  std::string unit;
  const size_t mark = name.find_last_of("_ ");
  const std::string last_word = mark != std::string::npos ? name.substr(mark + 1) : "";
  if (const size_t open = name.find_first_of("[("); open != std::string::npos) {
    unit = name.substr(open + 1, name.find_first_of("])", open) - open - 1);
    name.resize(open);
  } else if (nanometres_per(last_word) || Heading{"", last_word}.is_in_pixels()) {
    unit = last_word;
    name.resize(mark);
  } else if (name.ends_with("nano")) {
    unit = "nm";
    name.resize(name.size() - 4);
  }
  std::erase_if(name, [](char c) { return c == ' ' || c == '_' || c == '-' || c == '#' || (c & 0x80) != 0; });
  return {name, std::string(trim(unit))};
}

const ColumnSpec* spec_named(std::string_view name) {
  const auto* found = std::ranges::find_if(
      kColumns, [&](const ColumnSpec& spec) { return std::ranges::count(split(spec.names, ' '), name) > 0; });
  return found != kColumns.end() ? found : nullptr;
}

class Interpreter {
 public:
  explicit Interpreter(std::span<const std::string_view> headings)
      : used_(headings.size()), has_onis_x_(headings.size() > 2 && headings[2] == "X (nm)") {
    for (const std::string_view text : headings) headings_.push_back(parse_heading(text));
  }

  TableLayout run(const std::function<std::optional<double>()>& camera_pixel_nm) {
    if (has_bare("xc") && has_bare("yc") && has_bare("channelname")) read_nikon();
    const bool is_picasso = has_bare("x") && has_bare("y") && (has_bare("lpx") || (has_bare("sx") && has_bare("bg")));
    if (is_picasso) read_picasso(need_pixel(camera_pixel_nm()));
    read_by_name(std::nullopt);
    if (!layout_.columns.has(&Localization::x_nm) || !layout_.columns.has(&Localization::y_nm))
      read_by_name(need_pixel(camera_pixel_nm()));
    if (!layout_.columns.has(&Localization::x_nm) || !layout_.columns.has(&Localization::y_nm))
      fail("x and y have no unit of length that is known; nm, um and px are");
    read_bare_z();
    read_mean("xprecision", "yprecision", &Localization::uncertainty_nm, std::nullopt);
    for (const auto& [across, down] : {std::pair("sigma1", "sigma2"), {"sigmax", "sigmay"}}) {
      // The two widths also show the depth, so they are carried along beside their mean.
      const std::vector<bool> used = used_;
      read_mean(across, down, &Localization::sigma_nm, std::nullopt);
      used_ = used;
    }
    layout_.counts_from_zero |= is_oni();
    for (size_t i = 0; i < headings_.size(); ++i) {
      const std::string& name = headings_[i].name;
      if (!layout_.channel_field && (name == "channel" || name == "channelname" || name == "channelindex"))
        layout_.channel_field = i;
      const bool is_row_number = name == "id" || (i == 0 && (name.empty() || name == "index"));
      if (!used_[i] && !is_row_number) layout_.other_fields.push_back(i);
    }
    return layout_;
  }

 private:
  std::optional<size_t> find(std::string_view name, bool bare) const {
    for (size_t i = 0; i < headings_.size(); ++i) {
      if (!used_[i] && headings_[i].name == name &&
          (bare ? headings_[i].unit.empty() : nanometres_per(headings_[i].unit).has_value()))
        return i;
    }
    return std::nullopt;
  }

  bool has_bare(std::string_view name) const { return find(name, true).has_value(); }

  double need_pixel(std::optional<double> pixel_nm) {
    if (!pixel_nm)
      fail(
          "x and y are in camera pixels, or have no unit of length; give the size of a pixel in nm with "
          "--camera-pixel-size");
    layout_.camera_pixel_nm = pixel_nm;
    return *pixel_nm;
  }

  void take(std::optional<size_t> field, Column column, double factor, double shift = 0) {
    if (!field) return;
    used_[*field] = true;
    layout_.columns.add(column);
    layout_.sources.push_back({*field, column, factor, shift});
  }

  /// Without `unit_nm`, the headings must state theirs.
  void read_mean(std::string_view across, std::string_view down, Column column, std::optional<double> unit_nm) {
    const std::array fields{find(across, unit_nm.has_value()), find(down, unit_nm.has_value())};
    if (layout_.columns.has(column)) return;
    const bool is_width = column == Column(&Localization::sigma_nm);
    const std::array<std::string_view, 2> names{is_width ? "sx" : "lpx", is_width ? "sy" : "lpy"};
    for (size_t axis = 0; axis < fields.size(); ++axis) {
      const std::optional<size_t> field = fields.at(axis);
      if (!field) continue;
      const double unit = unit_nm.value_or(nanometres_per(headings_[*field].unit).value_or(1));
      take(field, column, unit / (fields[0] && fields[1] ? 2 : 1));
      layout_.halves.push_back({*field, names.at(axis), unit});
    }
  }

  /// A z with no unit has that of x.
  void read_bare_z() {
    if (layout_.columns.has(&Localization::z_nm)) return;
    take(find("z", true), &Localization::z_nm,
         std::ranges::find(layout_.sources, Column(&Localization::x_nm), &TableLayout::Source::column)->factor);
  }

  bool is_oni() const {
    const auto names = [&](std::string_view name) { return std::ranges::count(headings_, name, &Heading::name) > 0; };
    return names("frameindex") || (has_onis_x_ && headings_[0].name == "channel" && headings_[1].name == "frame");
  }

  /// N-STORM's lengths are in nm, and Xc, Yc and Zc are corrected for drift.
  void read_nikon() {
    take(find("xc", true), &Localization::x_nm, 1);
    take(find("yc", true), &Localization::y_nm, 1);
    take(find("zc", true), &Localization::z_nm, 1);
    take(find("laterallocalizationaccuracy", true), &Localization::uncertainty_nm, 1);
  }

  /// Picasso puts the centres of pixels at whole numbers. Only its z is in nm.
  void read_picasso(double pixel_nm) {
    layout_.counts_from_zero = layout_.rounds_frames = true;
    take(find("x", true), &Localization::x_nm, pixel_nm, pixel_nm / 2);
    take(find("y", true), &Localization::y_nm, pixel_nm, pixel_nm / 2);
    take(find("z", true), &Localization::z_nm, 1);
    take(find("lpz", true), &Localization::z_uncertainty_nm, 1);
    take(find("bg", true), &Localization::background, 1);
    read_mean("sx", "sy", &Localization::sigma_nm, pixel_nm);
    read_mean("lpx", "lpy", &Localization::uncertainty_nm, pixel_nm);
  }

  /// With `pixel_nm`, takes the lengths that are in pixels, and an x and a y that have no unit.
  void read_by_name(std::optional<double> pixel_nm) {
    const ColumnSet before = layout_.columns;
    for (size_t i = 0; i < headings_.size(); ++i) {
      const Heading& given = headings_[i];
      const ColumnSpec* spec = spec_named(given.name);
      if (used_[i] || spec == nullptr || before.has(spec->column)) continue;
      std::optional<double> factor;
      if (!spec->is_length()) {
        if (given.unit.empty() || given.unit.starts_with("photon")) factor = 1;
      } else if (given.is_in_pixels() || (given.unit.empty() && (given.name == "x" || given.name == "y"))) {
        factor = pixel_nm;
      } else {
        factor = nanometres_per(given.unit);
      }
      if (!factor) continue;
      if (layout_.columns.has(spec->column)) fail("two columns mean {}", spec->heading);
      take(i, spec->column, *factor);
    }
  }

  std::vector<Heading> headings_;
  std::vector<bool> used_;
  bool has_onis_x_;
  TableLayout layout_;
};

}  // namespace

bool is_header(std::span<const std::string_view> headings) {
  const auto names = [&](Column column) {
    return std::ranges::any_of(headings, [&](std::string_view text) {
      const ColumnSpec* spec = spec_named(parse_heading(text).name);
      return spec != nullptr && spec->column == column;
    });
  };
  return names(&Localization::x_nm) && names(&Localization::y_nm);
}

TableLayout interpret_headings(std::span<const std::string_view> headings,
                               const std::function<std::optional<double>()>& camera_pixel_nm) {
  return Interpreter(headings).run(camera_pixel_nm);
}

}  // namespace sparseloc
