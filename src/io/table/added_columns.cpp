#include "io/table/added_columns.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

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

void set_other_columns(Table& table, const std::vector<std::string_view>& headings,
                       const std::function<std::string(size_t, std::string_view)>& field) {
  OtherColumns made{table.others.headings, {}, {}};
  for (const std::string_view heading : headings) {
    if (std::ranges::count(made.headings, heading) == 0) made.headings.emplace_back(heading);
  }
  // A table may fill the memory, and its rows mostly repeat a few small numbers.
  constexpr size_t kMostShared = 1 << 16;
  std::unordered_map<std::string, SourceRow> shared;
  for (size_t index = 0; index < table.rows.size(); ++index) {
    const std::vector<std::string_view> fields = table.others.fields_of(table.rows[index]);
    std::string line;
    for (size_t column = 0; column < made.headings.size(); ++column) {
      const std::string& heading = made.headings[column];
      line.append(",").append(std::ranges::count(headings, heading) > 0 ? csv_field(field(index, heading))
                                                                        : std::string(fields.at(column)));
    }
    const auto known = shared.find(line);
    SourceRow& source = table.rows[index].source_row;
    source = known != shared.end() ? known->second : static_cast<SourceRow>(made.ends.size());
    if (known != shared.end()) continue;
    made.text += line;
    made.end_row();
    if (shared.size() < kMostShared) shared.emplace(std::move(line), source);
  }
  table.others = std::move(made);
  table.halves.clear();
}

SmallCounts frames_joined(const Table& table) {
  if (table.rows.empty()) return {0, 1};
  const SourceRow last = std::ranges::max_element(table.rows, {}, &Localization::source_row)->source_row;
  SmallCounts frames(static_cast<size_t>(last) + 1, 1);
  std::optional<std::vector<double>> stated = numbers_under(table, kFramesHeading);
  if (!stated) stated = numbers_under(table, "len");
  for (size_t i = 0; stated && i < table.rows.size(); ++i) {
    if ((*stated)[i] > 1 && (*stated)[i] < kLastFrameNumber)
      frames.set(static_cast<size_t>(table.rows[i].source_row), static_cast<int>((*stated)[i]));
  }
  return frames;
}

}  // namespace sparseloc
