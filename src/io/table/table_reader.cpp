#include "io/table/table_reader.h"

#include <algorithm>
#include <cmath>

#include "core/error.h"
#include "core/text.h"
#include "io/file/line_reader.h"
#include "io/file/result_files.h"

namespace sparseloc {
namespace {

/// Splits at delimiters outside double quotes, and strips blanks and quotes.
void split_fields(std::string_view line, char delimiter, std::vector<std::string_view>& fields) {
  fields.clear();
  bool quoted = false;
  size_t start = 0;
  for (size_t i = 0; i <= line.size(); ++i) {
    if (i < line.size() && line[i] == '"') quoted = !quoted;
    if (i < line.size() && (quoted || line[i] != delimiter)) continue;
    std::string_view field = trim(line.substr(start, i - start));
    if (field.size() >= 2 && field.front() == '"' && field.back() == '"')
      field = trim(field.substr(1, field.size() - 2));
    fields.push_back(field);
    start = i + 1;
  }
}

size_t count_without_empty_end(const std::vector<std::string_view>& fields) {
  return fields.rend() -
         std::find_if(fields.rbegin(), fields.rend(), [](std::string_view field) { return !field.empty(); });
}

class TableParser {
 public:
  explicit TableParser(const Path& path) : name_(path.string()), lines_(path) {}

  void append_to(Table& table) {
    read_header();
    if (table.columns != ColumnSet() && table.columns != columns_)
      reject("its columns differ from those of the files before it");
    table.columns = columns_;
    table.other_columns = other_columns_;
    while (const auto line = lines_.next()) {
      split_fields(*line, delimiter_, fields_);
      const size_t filled = count_without_empty_end(fields_);
      // A repeated header is where two tables were joined, and 0x1a is how DOS ended a file.
      if (filled == 0 || line->starts_with('#') || *line == header_ || *line == "\x1a") continue;
      if (filled > field_count_ || fields_.size() < field_count_) {
        reject(fmt::format("it has {} fields and the header has {}", filled, field_count_));
      }
      Localization& row = table.rows.emplace_back();
      for (const Source& source : sources_) set_value(row, source.column, read_value(source));
      refuse_summary_row();
    }
  }

 private:
  struct Source {
    size_t field;
    Column column;
    double factor;
  };

  [[noreturn]] void reject(const std::string& cause) const {
    fail("{}, line {}: {}", name_, lines_.line_number(), cause);
  }

  bool fields_name(Column column) const {
    return std::any_of(fields_.begin(), fields_.end(), [&](std::string_view field) {
      const auto meaning = interpret_heading(field);
      return meaning && meaning->column == column;
    });
  }

  void read_header() {
    constexpr size_t kMaxTitleLines = 100;
    for (auto line = lines_.next(); line && lines_.line_number() <= kMaxTitleLines; line = lines_.next()) {
      for (const char delimiter : {',', ';', '\t', '|'}) {
        split_fields(*line, delimiter, fields_);
        if (!fields_name(Column::x) || !fields_name(Column::y)) continue;
        delimiter_ = delimiter;
        header_ = *line;
        return map_columns();
      }
    }
    fail("{}, line 1: no header names the columns; it needs at least frame, x [nm] and y [nm]", name_);
  }

  void map_columns() {
    field_count_ = count_without_empty_end(fields_);
    for (size_t i = 0; i < field_count_; ++i) {
      const auto meaning = interpret_heading(fields_[i]);
      if (meaning && meaning->factor) {
        if (columns_.has(meaning->column)) reject(fmt::format("two columns mean {}", heading(meaning->column)));
        columns_.add(meaning->column);
        sources_.push_back({i, meaning->column, *meaning->factor});
      } else if (to_lower(fields_[i]) != "id") {
        other_columns_.emplace_back(fields_[i]);
      }
    }
    if (!columns_.has(Column::x) || !columns_.has(Column::y)) {
      reject("x and y have no unit of length; name them x [nm] and y [nm], or x [um] and y [um]");
    }
  }

  /// A spreadsheet's row of totals is all numbers, but for its label in place of an id.
  void refuse_summary_row() {
    const std::string_view id = fields_.front();
    if (id.empty()) return;
    if (rows_are_numbered_ && id.find_first_of("0123456789") == std::string_view::npos)
      reject(fmt::format("it starts with '{:.40}' where the rows above have a number; remove any row of totals", id));
    rows_are_numbered_ = id.front() >= '0' && id.front() <= '9';
  }

  double read_value(const Source& source) {
    const std::string_view text = fields_[source.field];
    const auto refuse = [&](std::string_view cause) {
      reject(fmt::format("{} is '{:.40}', {}", heading(source.column), text, cause));
    };
    std::optional<double> number;
    if (const size_t mark = text.find_first_of(".,"); mark == std::string_view::npos) {
      number = parse_number<double>(text);
    } else {
      if (decimal_mark_ != 0 && decimal_mark_ != text[mark]) {
        refuse("but earlier numbers use the other decimal mark; save the table without thousands separators");
      }
      decimal_mark_ = text[mark];
      std::string with_point(text);
      with_point[mark] = '.';
      number = parse_number<double>(with_point);
    }
    // Beyond this, sums over a table would lose whole nanometres, and frame numbers would overflow.
    constexpr double kLargest = kLastFrameNumber;
    const double value = number.value_or(NAN) * source.factor;
    const bool is_light = heading(source.column).ends_with("[photon]");
    if (!(std::abs(value) <= (is_light ? 1e6 * kLargest : kLargest)))
      refuse("not a finite number in a plausible range");
    if (source.column == Column::frame && (value < 1 || value != std::floor(value))) refuse("but frames count 1, 2, 3");
    return value;
  }

  std::string name_;
  LineReader lines_;
  std::string header_;
  char delimiter_ = ',';
  char decimal_mark_ = 0;
  bool rows_are_numbered_ = false;
  size_t field_count_ = 0;
  ColumnSet columns_;
  std::vector<Source> sources_;
  std::vector<std::string> other_columns_;
  std::vector<std::string_view> fields_;
};

std::vector<Path> table_files(const Path& path) {
  std::error_code ignored;
  if (!std::filesystem::is_directory(path, ignored)) return {path};
  if (std::filesystem::exists(path / kTableFile, ignored)) return {path / kTableFile};
  std::vector<Path> files;
  for (const auto& entry : std::filesystem::directory_iterator(path)) {
    const std::string name = to_lower(entry.path().filename().string());
    if (!name.starts_with('.') && name.ends_with(".csv")) files.push_back(entry.path());
  }
  if (files.empty()) fail("the folder {} has no CSV files", path.string());
  std::sort(files.begin(), files.end(),
            [](const Path& a, const Path& b) { return natural_less(a.string(), b.string()); });
  return files;
}

}  // namespace

Table read_table(const Path& path) {
  Table table;
  for (const Path& file : table_files(path)) TableParser(file).append_to(table);
  return table;
}

void require_column(const Table& table, Column column, const Path& path, std::string_view purpose) {
  if (!table.columns.has(column))
    fail("{} has no column '{}', which {} needs", path.string(), heading(column), purpose);
}

}  // namespace sparseloc
