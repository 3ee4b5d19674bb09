#include "io/table/table_writer.h"

#include <charconv>
#include <cmath>

#include "core/error.h"

namespace sparseloc {
namespace {

constexpr std::array<int64_t, 4> kPowersOfTen{1, 10, 100, 1000};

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
  constexpr auto kUnit = static_cast<double>(kPowersOfTen[kColumns[1].decimals]);
  row.x_nm = std::round(row.x_nm * kUnit) / kUnit;
  row.y_nm = std::round(row.y_nm * kUnit) / kUnit;
  return row;
}

void require_finite(const Localization& row, ColumnSet columns) {
  for (const ColumnSpec& spec : kColumns) {
    if (columns.has(spec.column) && !std::isfinite(value_of(row, spec.column)))
      fail("a molecule in frame {} has no finite {}; this is a fault in sparseloc, so please report it", row.frame,
           spec.heading);
  }
}

TableWriter::TableWriter(const Path& path, ColumnSet columns, std::span<const std::string> other_headings,
                         Headings headings)
    : output_(path), buffer_("id") {
  for (const ColumnSpec& spec : kColumns) {
    if (!columns.has(spec.column)) continue;
    columns_.push_back(spec);
    const bool is_renamed =
        headings == Headings::thunderstorm_1_3 && spec.column == Column(&Localization::uncertainty_nm);
    buffer_.append(",").append(is_renamed ? "uncertainty [nm]" : spec.heading);
  }
  for (const std::string& other : other_headings) buffer_.append(",").append(csv_field(other));
  buffer_ += '\n';
}

void TableWriter::add(const Localization& row, std::string_view others) {
  append_fixed(buffer_, ++rows_, 1);
  for (const ColumnSpec& spec : columns_) {
    const int64_t unit = kPowersOfTen.at(spec.decimals);
    const double scaled = std::round(value_of(row, spec.column) * static_cast<double>(unit));
    buffer_ += ',';
    if (std::abs(scaled) < 9e18) {
      append_fixed(buffer_, static_cast<int64_t>(scaled), unit);
    } else {
      // As Java spells them, which Python and R read too.
      buffer_ += std::isnan(scaled) ? "NaN" : scaled > 0 ? "Infinity" : "-Infinity";
    }
  }
  buffer_ += others;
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

void write_table(const Path& path, const Table& table) {
  TableWriter writer(path, table.columns, table.others.headings);
  for (const Localization& row : table.rows) writer.add(row, table.others.of(row));
  writer.commit();
}

void write_drift(const Path& path, FrameRange frames, bool with_z,
                 const std::function<Displacement(FrameNumber)>& displacement) {
  // Frame numbers can be far apart, as when they are time stamps.
  const int step = 1 + frames.count() / 2'000'000;
  std::string text = with_z ? "frame,x [nm],y [nm],z [nm]\n" : "frame,x [nm],y [nm]\n";
  for (FrameNumber frame = frames.first; frame <= frames.last; frame += step) {
    const Displacement moved = displacement(frame);
    text +=
        fmt::format("{},{:.3f},{:.3f}", frame, moved.x, moved.y) + (with_z ? fmt::format(",{:.3f}\n", moved.z) : "\n");
  }
  write_file(path, text);
}

}  // namespace sparseloc
