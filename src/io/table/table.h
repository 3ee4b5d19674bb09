#pragma once

#include <array>
#include <bitset>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/localization.h"

namespace sparseloc {

/// The columns of our tables, in their order after `id`.
enum class Column { frame, x, y, sigma, photons, background, background_noise, uncertainty, probability };
inline constexpr size_t kColumnCount = 9;

class ColumnSet {
 public:
  static ColumnSet all() { return ColumnSet(std::bitset<kColumnCount>().set()); }
  ColumnSet() = default;

  bool has(Column column) const { return bits_[static_cast<size_t>(column)]; }
  void add(Column column) { bits_.set(static_cast<size_t>(column)); }
  bool operator==(const ColumnSet&) const = default;

 private:
  explicit ColumnSet(std::bitset<kColumnCount> bits) : bits_(bits) {}

  std::bitset<kColumnCount> bits_;
};

struct Table {
  std::vector<Localization> rows;
  ColumnSet columns;                       ///< The other fields of the rows keep their defaults.
  std::vector<std::string> other_columns;  ///< Headings that were not read, `id` aside.
};

/// The heading that we write, such as "x [nm]".
std::string_view heading(Column column);
double value_of(const Localization& row, Column column);
void set_value(Localization& row, Column column, double value);

/// What a heading from any tool means.
struct HeadingMeaning {
  Column column;
  std::optional<double> factor;  ///< To our unit; nothing when the heading's unit is missing or unusable.
};
std::optional<HeadingMeaning> interpret_heading(std::string_view text);

}  // namespace sparseloc
