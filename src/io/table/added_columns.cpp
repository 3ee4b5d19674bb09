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

std::vector<std::string> with_headings(std::vector<std::string> present,
                                       const std::vector<std::string_view>& headings) {
  for (const std::string_view heading : headings) {
    if (std::ranges::count(present, heading) == 0) present.emplace_back(heading);
  }
  return present;
}

void set_other_columns(Table& table, const std::vector<std::string_view>& headings,
                       const std::function<std::string(size_t, std::string_view)>& field) {
  OtherColumns made{with_headings(table.others.headings, headings)};
  for (size_t index = 0; index < table.rows.size(); ++index) {
    const std::vector<std::string_view> fields = table.others.fields_of(table.rows[index]);
    for (size_t column = 0; column < made.headings.size(); ++column) {
      const std::string& heading = made.headings[column];
      made.text.append(",").append(std::ranges::count(headings, heading) > 0 ? csv_field(field(index, heading))
                                                                             : std::string(fields.at(column)));
    }
    made.end_row();
    table.rows[index].source_row = static_cast<SourceRow>(index);
  }
  table.others = std::move(made);
  table.halves.clear();
}

SmallCounts frames_joined(const SpooledTable& table) {
  SmallCounts frames(table.sources(), 1);
  table.for_each_batch([&](const Table& batch) {
    std::optional<std::vector<double>> stated = numbers_under(batch, kFramesHeading);
    if (!stated) stated = numbers_under(batch, "len");
    for (size_t i = 0; stated && i < batch.rows.size(); ++i) {
      if ((*stated)[i] > 1 && (*stated)[i] < kLastFrameNumber)
        frames.set(static_cast<size_t>(batch.rows[i].source_row), static_cast<int>((*stated)[i]));
    }
  });
  return frames;
}

}  // namespace sparseloc
