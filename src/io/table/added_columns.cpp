#include "io/table/added_columns.h"

#include <algorithm>
#include <cmath>

#include "core/text.h"

namespace sparseloc {

std::optional<std::vector<double>> numbers_under(const Table& table, std::string_view heading) {
  const std::vector<std::string>& headings = table.others.headings;
  const size_t column = std::ranges::find(headings, heading) - headings.begin();
  if (column == headings.size()) return std::nullopt;
  std::vector<double> numbers(table.rows.size());
  std::ranges::transform(table.rows, numbers.begin(), [&](const Localization& row) {
    return parse_number<double>(table.others.fields_of(row).at(column)).value_or(NAN);
  });
  return numbers;
}

void set_other_column(Table& table, std::string_view heading, const std::function<std::string(size_t)>& field) {
  OtherColumns made{table.others.headings, {}, {}};
  const size_t column = std::ranges::find(made.headings, heading) - made.headings.begin();
  if (column == made.headings.size()) made.headings.emplace_back(heading);
  made.ends.reserve(table.rows.size());
  for (size_t index = 0; index < table.rows.size(); ++index) {
    std::vector<std::string_view> fields = table.others.fields_of(table.rows[index]);
    const std::string own = csv_field(field(index));
    fields.resize(made.headings.size());
    fields[column] = own;
    for (const std::string_view text : fields) made.text.append(",").append(text);
    made.end_row();
    table.rows[index].source_row = static_cast<SourceRow>(index);
  }
  table.others = std::move(made);
  table.halves.clear();
}

std::vector<uint32_t> frames_joined(const Table& table) {
  if (table.rows.empty()) return {};
  const SourceRow last = std::ranges::max_element(table.rows, {}, &Localization::source_row)->source_row;
  std::vector<uint32_t> frames(static_cast<size_t>(last) + 1, 1);
  std::optional<std::vector<double>> stated = numbers_under(table, kFramesHeading);
  if (!stated) stated = numbers_under(table, "len");
  for (size_t i = 0; stated && i < table.rows.size(); ++i) {
    if ((*stated)[i] > 1 && (*stated)[i] < kLastFrameNumber)
      frames[static_cast<size_t>(table.rows[i].source_row)] = static_cast<uint32_t>((*stated)[i]);
  }
  return frames;
}

}  // namespace sparseloc
