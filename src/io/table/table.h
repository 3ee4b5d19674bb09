#pragma once

#include <array>
#include <bitset>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "core/image.h"
#include "core/localization.h"
#include "io/file/file.h"

namespace sparseloc {

/// A column is named by the field that holds it, as in `&Localization::x_nm`.
using Column =
    std::variant<int32_t Localization::*, int64_t Localization::*, float Localization::*, double Localization::*>;

struct ColumnSpec {
  Column column;
  std::string_view heading;
  int decimals;
  std::string_view names;  ///< By which other programs know it: in lower case, without blanks or unit.

  bool is_length() const { return heading.ends_with("[nm]"); }
};

/// The columns of our tables, in their order after `id`. Readers, writers and journals all work from this list, so a
/// new column is a field of `Localization` and a line at the end here.
inline constexpr std::array kColumns{
    ColumnSpec{&Localization::frame, "frame", 0, "frame framenumber firstframe frameindex"},
    ColumnSpec{&Localization::x_nm, "x [nm]", 3, "x positionx"},
    ColumnSpec{&Localization::y_nm, "y [nm]", 3, "y positiony"},
    ColumnSpec{&Localization::sigma_nm, "sigma [nm]", 2, "sigma"},
    ColumnSpec{&Localization::photons, "intensity [photon]", 2, "intensity photons numberphotons"},
    ColumnSpec{&Localization::background, "offset [photon]", 2, "offset"},
    ColumnSpec{&Localization::background_noise, "bkgstd [photon]", 2, "bkgstd"},
    ColumnSpec{&Localization::uncertainty_nm, "uncertainty_xy [nm]", 2,
               "uncertainty uncertaintyxy precision localizationprecision"},
    ColumnSpec{&Localization::probability, "probability", 3, "probability"},
    ColumnSpec{&Localization::track, "track", 0, "track"},
    ColumnSpec{&Localization::z_nm, "z [nm]", 2, "z positionz"},
    ColumnSpec{&Localization::z_uncertainty_nm, "uncertainty_z [nm]", 2, "uncertaintyz precisionz zprecision"}};

size_t index_of(Column column);
inline std::string_view heading(Column column) { return kColumns.at(index_of(column)).heading; }

inline double value_of(const Localization& row, Column column) {
  return std::visit([&](auto field) { return static_cast<double>(row.*field); }, column);
}

/// For a whole-numbered column, `value` must fit.
inline void set_value(Localization& row, Column column, double value) {
  std::visit([&](auto field) { row.*field = static_cast<std::remove_reference_t<decltype(row.*field)>>(value); },
             column);
}

class ColumnSet {
 public:
  /// From `frame` up to and including `last`.
  static ColumnSet through(Column last);

  ColumnSet() = default;
  ColumnSet(std::initializer_list<Column> columns);

  bool has(Column column) const { return bits_[index_of(column)]; }
  void add(Column column) { bits_.set(index_of(column)); }
  void remove(Column column) { bits_.reset(index_of(column)); }
  bool operator==(const ColumnSet&) const = default;

 private:
  std::bitset<kColumns.size()> bits_;
};

/// The columns of a table that we do not know, kept as text.
struct OtherColumns {
  std::vector<std::string> headings;
  std::string text{};          ///< Each row's fields as CSV, each after a comma.
  std::vector<size_t> ends{};  ///< By `index_of`.
  size_t first_row = 0;        ///< The `source_row` of the first.

  size_t index_of(const Localization& row) const { return static_cast<size_t>(row.source_row) - first_row; }
  void add_field(std::string_view field);
  void end_row() { ends.push_back(text.size()); }
  std::string_view of(const Localization& row) const;
  /// One by one, still in any quotes.
  std::vector<std::string_view> fields_of(const Localization& row) const;
};

/// A field as CSV needs it: in quotes if it has a comma or a quote.
std::string csv_field(std::string_view text);

struct Table {
  std::vector<Localization> rows;
  ColumnSet columns;  ///< The other fields of the rows keep their defaults.
  OtherColumns others;
  /// Widths and uncertainties along x and y apart, in nm, by Picasso's name and by `others.index_of`.
  std::map<std::string_view, std::vector<float>> halves;
  std::vector<Path> files;                ///< That it was read from.
  std::optional<double> camera_pixel_nm;  ///< If it was in pixels.
};

}  // namespace sparseloc
