#include "io/table/table.h"

#include <algorithm>

namespace sparseloc {

size_t index_of(Column column) { return std::ranges::find(kColumns, column, &ColumnSpec::column) - kColumns.begin(); }

ColumnSet ColumnSet::through(Column last) {
  ColumnSet columns;
  for (size_t i = 0; i <= index_of(last); ++i) columns.bits_.set(i);
  return columns;
}

ColumnSet::ColumnSet(std::initializer_list<Column> columns) {
  for (const Column column : columns) add(column);
}

std::string csv_field(std::string_view text) {
  if (text.find_first_of(",\"\r\n") == std::string_view::npos) return std::string(text);
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

void OtherColumns::add_field(std::string_view field) { text.append(",").append(csv_field(field)); }

std::string_view OtherColumns::of(const Localization& row) const {
  if (headings.empty()) return {};
  const size_t index = index_of(row);
  const size_t start = index > 0 ? ends.at(index - 1) : 0;
  return std::string_view(text).substr(start, ends.at(index) - start);
}

std::vector<std::string_view> OtherColumns::fields_of(const Localization& row) const {
  const std::string_view line = of(row);
  std::vector<std::string_view> fields;
  bool quoted = false;
  for (size_t i = 1, start = 1; i <= line.size(); ++i) {
    if (i < line.size() && line[i] == '"') quoted = !quoted;
    if (i < line.size() && (quoted || line[i] != ',')) continue;
    fields.push_back(line.substr(start, i - start));
    start = i + 1;
  }
  return fields;
}

}  // namespace sparseloc
