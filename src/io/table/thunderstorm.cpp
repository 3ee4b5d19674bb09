#include "io/table/thunderstorm.h"

#include <cmath>

#include "core/log.h"
#include "core/text.h"
#include "io/table/table_reader.h"
#include "io/table/table_writer.h"

namespace sparseloc {
namespace {

/// With all its digits; nothing unless it is a finite number.
std::optional<std::string> in_fixed_notation(std::string_view field) {
  const std::optional<double> number = parse_number<double>(field);
  if (!number || !std::isfinite(*number)) return std::nullopt;
  if (field.find_first_not_of("-.0123456789") == std::string_view::npos) return std::string(field);
  std::array<char, 400> digits{};
  return std::string(digits.data(), std::to_chars(digits.begin(), digits.end(), *number, std::chars_format::fixed).ptr);
}

/// The rows then refer to the new columns.
void keep_numeric_columns(Table& table) {
  const OtherColumns all = std::exchange(table.others, {});
  if (all.headings.empty()) return;
  std::vector<bool> is_numeric(all.headings.size(), true);
  for (const Localization& row : table.rows) {
    const std::vector<std::string_view> fields = all.fields_of(row);
    for (size_t i = 0; i < fields.size(); ++i) is_numeric[i] = is_numeric[i] && in_fixed_notation(fields[i]);
  }
  for (size_t i = 0; i < is_numeric.size(); ++i) {
    if (is_numeric[i]) {
      table.others.headings.push_back(all.headings[i]);
    } else {
      Warnings().add("the column '{}' is left out, because it holds text or gaps, and ThunderSTORM takes only numbers",
                     all.headings[i]);
    }
  }
  for (Localization& row : table.rows) {
    const std::vector<std::string_view> fields = all.fields_of(row);
    for (size_t i = 0; i < fields.size(); ++i) {
      if (is_numeric[i]) table.others.add_field(in_fixed_notation(fields[i]).value());
    }
    row.source_row = static_cast<SourceRow>(table.others.ends.size());
    table.others.end_row();
  }
}

}  // namespace

size_t write_thunderstorm_table(const Path& path, Table table) {
  for (const ColumnSpec& spec : kColumns) {
    if (!table.columns.has(spec.column)) continue;
    const auto has_it = [&](const Localization& row) { return std::isfinite(value_of(row, spec.column)); };
    if (table.rows.empty() || std::ranges::any_of(table.rows, has_it)) {
      require_column(table, spec.column, "ThunderSTORM");
    } else {
      table.columns.remove(spec.column);
      Warnings().add("the column '{}' is left out, because no row has a number in it", spec.heading);
    }
  }
  keep_numeric_columns(table);
  TableWriter writer(path, table.columns, &table.others, TableWriter::Headings::thunderstorm_1_3);
  for (const Localization& row : table.rows) writer.add(row);
  writer.commit();
  return table.rows.size();
}

}  // namespace sparseloc
