#include "io/table/table_writer.h"

#include <charconv>
#include <cmath>

#include "core/error.h"

namespace sparseloc {
namespace {

/// Ten to the power of the number of decimals in each column.
constexpr std::array<int64_t, kColumnCount> kUnits{1, 1000, 1000, 100, 100, 100, 100, 100, 1000};

/// Appends scaled / unit in fixed notation. Going through integers is several times faster than printing doubles.
void append_fixed(std::string& text, int64_t scaled, int64_t unit) {
  std::array<char, 24> digits{};
  if (scaled < 0) text += '-';
  text.append(digits.data(), std::to_chars(digits.begin(), digits.end(), std::abs(scaled) / unit).ptr);
  if (unit == 1) return;
  // The added unit keeps the leading zeros, and its own digit makes room for the point.
  char* end = std::to_chars(digits.begin(), digits.end(), std::abs(scaled) % unit + unit).ptr;
  digits[0] = '.';
  text.append(digits.data(), end);
}

}  // namespace

Localization as_written(Localization row) {
  constexpr auto kUnit = static_cast<double>(kUnits[static_cast<size_t>(Column::x)]);
  row.x_nm = std::round(row.x_nm * kUnit) / kUnit;
  row.y_nm = std::round(row.y_nm * kUnit) / kUnit;
  return row;
}

TableWriter::TableWriter(const Path& path, ColumnSet columns) : output_(path), columns_(columns), buffer_("id") {
  for (size_t i = 0; i < kColumnCount; ++i) {
    if (columns.has(static_cast<Column>(i))) buffer_.append(",").append(heading(static_cast<Column>(i)));
  }
  buffer_ += '\n';
}

void TableWriter::add(const Localization& row) {
  append_fixed(buffer_, ++rows_, 1);
  for (size_t i = 0; i < kColumnCount; ++i) {
    const auto column = static_cast<Column>(i);
    if (!columns_.has(column)) continue;
    const double scaled = std::round(value_of(row, column) * static_cast<double>(kUnits[i]));
    if (!(std::abs(scaled) < 9e18)) {
      fail("frame {}: {} is {}, which a table cannot hold", row.frame, heading(column), value_of(row, column));
    }
    buffer_ += ',';
    append_fixed(buffer_, static_cast<int64_t>(scaled), kUnits[i]);
  }
  buffer_ += '\n';
  constexpr size_t kBufferBytes = size_t{1} << 18;
  if (buffer_.size() >= kBufferBytes) {
    output_.file().write(buffer_);
    buffer_.clear();
  }
}

void TableWriter::commit() {
  output_.file().write(buffer_);
  output_.commit();
}

void write_drift(const Path& path, FrameRange frames, const std::function<Point(FrameNumber)>& displacement) {
  // Frame numbers can be far apart, as when they are time stamps.
  const int step = 1 + frames.count() / 2'000'000;
  std::string text = fmt::format("{},{},{}\n", heading(Column::frame), heading(Column::x), heading(Column::y));
  for (FrameNumber frame = frames.first; frame <= frames.last; frame += step) {
    const Point moved = displacement(frame);
    text += fmt::format("{},{:.3f},{:.3f}\n", frame, moved.x, moved.y);
  }
  write_file(path, text);
}

}  // namespace sparseloc
