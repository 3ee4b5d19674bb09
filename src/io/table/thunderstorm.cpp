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

void keep_finite_numbers(SpooledTable& table) {
  std::array<size_t, kColumns.size()> finite{};
  table.for_each_row([&](const Localization& row) {
    for (size_t i = 0; i < kColumns.size(); ++i) finite[i] += std::isfinite(value_of(row, kColumns[i].column)) ? 1 : 0;
  });
  const size_t rows = table.size();
  for (size_t i = 0; i < kColumns.size(); ++i) {
    const ColumnSpec& spec = kColumns[i];
    if (!table.head.columns.has(spec.column) || finite[i] == rows) continue;
    if (finite[i] > 0) {
      require_column(table, spec.column, "ThunderSTORM");
    } else {
      table.head.columns.remove(spec.column);
      Warnings().add("the column '{}' is left out, because no row has a number in it", spec.heading);
    }
  }
}

/// The indices of those of the other columns.
std::vector<size_t> numeric_columns(const SpooledTable& table) {
  const std::vector<std::string>& headings = table.head.others.headings;
  if (headings.empty()) return {};
  std::vector<bool> is_numeric(headings.size(), true);
  table.for_each_batch([&](const Table& batch) {
    for (const Localization& row : batch.rows) {
      const std::vector<std::string_view> fields = batch.others.fields_of(row);
      for (size_t i = 0; i < fields.size(); ++i) is_numeric[i] = is_numeric[i] && in_fixed_notation(fields[i]);
    }
  });
  std::vector<size_t> kept;
  for (size_t i = 0; i < headings.size(); ++i) {
    if (is_numeric[i]) {
      kept.push_back(i);
    } else {
      Warnings().add("the column '{}' is left out, because it holds text or gaps, and ThunderSTORM takes only numbers",
                     headings[i]);
    }
  }
  return kept;
}

}  // namespace

size_t write_thunderstorm_table(const Path& path, SpooledTable table) {
  keep_finite_numbers(table);
  const std::vector<size_t> kept = numeric_columns(table);
  std::vector<std::string> headings(kept.size());
  std::ranges::transform(kept, headings.begin(), [&](size_t i) { return table.head.others.headings[i]; });
  TableWriter writer(path, table.head.columns, headings, TableWriter::Headings::thunderstorm_1_3);
  table.for_each_batch([&](const Table& batch) {
    for (const Localization& row : batch.rows) {
      const std::vector<std::string_view> fields = batch.others.fields_of(row);
      std::string others;
      for (const size_t i : kept) others.append(",").append(in_fixed_notation(fields[i]).value());
      writer.add(row, others);
    }
  });
  writer.commit();
  return table.size();
}

}  // namespace sparseloc
