#include "io/table/text_table.h"

#include <cmath>

#include "core/error.h"
#include "core/text.h"
#include "io/file/line_reader.h"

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

/// A spreadsheet that took a whole line for one cell saves it in quotes, with its own quotes doubled.
std::string without_outer_quotes(std::string_view line) {
  line = trim(line);
  if (line.size() < 2 || line.front() != '"' || line.back() != '"') return std::string(line);
  std::string text;
  for (size_t i = 1; i + 1 < line.size(); ++i) {
    if (line[i] == '"' && line[++i] != '"') return std::string(line);
    text += line[i];
  }
  return text;
}

class TableParser {
 public:
  TableParser(const Path& path, TableBuilder& builder) : path_(path), lines_(path), builder_(builder) {}

  void run() {
    find_header();
    try {
      builder_.begin_file(path_, std::span(fields_).first(field_count_));

      read_rows();
    } catch (const Error& error) {
      fail("{}, line {}: {}", path_.string(), lines_.line_number(), error.what());
    }
  }

 private:
  void find_header() {
    constexpr size_t kMaxTitleLines = 100;
    for (auto line = lines_.next(); line && lines_.line_number() <= kMaxTitleLines; line = lines_.next()) {
      unquoted_ = without_outer_quotes(*line);
      is_quoted_whole_ = unquoted_ != trim(*line);
      for (const char delimiter : {',', ';', '\t', '|'}) {
        split_fields(is_quoted_whole_ ? unquoted_ : *line, delimiter, fields_);
        if (!is_header(fields_)) continue;
        delimiter_ = delimiter;
        header_ = *line;
        field_count_ = count_without_empty_end(fields_);
        return;
      }
    }
    fail("{}, line 1: no header names the columns; it needs at least frame, x [nm] and y [nm]", path_.string());
  }

  void read_rows() {
    const std::function number = [this](const TableLayout::Source& source) { return read_number(source); };
    const std::function text = [this](size_t field) { return read_text(field); };
    const bool is_zeiss = header_.find("Position X") != std::string::npos;
    while (const auto line = lines_.next()) {
      // Zeiss follows its rows with a zero byte and a list of settings.
      if (is_zeiss && (line->starts_with('\0') || line->starts_with("VoxelSize"))) return;
      if (is_quoted_whole_) unquoted_ = without_outer_quotes(*line);
      split_fields(is_quoted_whole_ ? unquoted_ : *line, delimiter_, fields_);
      const size_t filled = count_without_empty_end(fields_);
      // A repeated header is where two tables were joined, and 0x1a is how DOS ended a file.
      if (filled == 0 || line->starts_with('#') || *line == header_ || *line == "\x1a") continue;
      if (filled > field_count_ || fields_.size() < field_count_)
        fail("it has {} fields and the header has {}", filled, field_count_);
      builder_.add_row(number, text);
      refuse_summary_row();
    }
  }

  /// A spreadsheet's row of totals is all numbers, but for its label in place of an id.
  void refuse_summary_row() {
    const std::string_view id = fields_.front();
    if (id.empty() || header_.starts_with("Channel Name")) return;
    if (rows_are_numbered_ && id.find_first_of("0123456789") == std::string_view::npos && !parse_number<double>(id))
      fail("it starts with '{:.40}' where the rows above have a number; remove any row of totals", id);
    rows_are_numbered_ = id.front() >= '0' && id.front() <= '9';
  }

  double read_number(const TableLayout::Source& source) {
    const std::string_view text = fields_[source.field];
    const auto refuse = [&](std::string_view cause) {
      fail("{} is '{:.40}', {}", heading(source.column), text, cause);
    };
    std::optional<double> number;
    if (const size_t mark = text.find_first_of(".,"); mark == std::string_view::npos) {
      number = parse_number<double>(text);
    } else {
      if (decimal_mark_ != 0 && decimal_mark_ != text[mark])
        refuse("but earlier numbers use the other decimal mark; save the table without thousands separators");
      decimal_mark_ = text[mark];
      std::string with_point(text);
      with_point[mark] = '.';
      number = parse_number<double>(with_point);
    }
    // Python and R write a missing value in these ways.
    const bool is_missing = text.empty() || text == "NA";
    if (!number && !is_missing) refuse("not a finite number in a plausible range");
    return number.value_or(NAN);
  }

  /// With a decimal point, like the numbers beside it, and without the doubling of quotes.
  std::string read_text(size_t field) const {
    std::string text(fields_[field]);
    if (const size_t mark = text.find(','); mark != std::string::npos && decimal_mark_ != '.') {
      std::string with_point = text;
      with_point[mark] = '.';
      if (parse_number<double>(with_point)) return with_point;
    }
    for (size_t at = text.find("\"\""); at != std::string::npos; at = text.find("\"\"", at + 1)) text.erase(at, 1);
    return text;
  }

  Path path_;
  LineReader lines_;
  TableBuilder& builder_;
  std::string header_;
  std::string unquoted_;  ///< The present line, in a table whose lines may be quoted as a whole.
  bool is_quoted_whole_ = false;
  char delimiter_ = ',';
  char decimal_mark_ = 0;
  bool rows_are_numbered_ = false;
  size_t field_count_ = 0;
  std::vector<std::string_view> fields_;
};

}  // namespace

void read_text_table(const Path& path, TableBuilder& builder) { TableParser(path, builder).run(); }

}  // namespace sparseloc
