#include "arrays.h"

#include <cmath>
#include <cstring>

#include "core/error.h"

namespace sparseloc::python {
namespace {

/// In the order of `kColumns`.
constexpr std::array<const char*, kColumns.size()> kFieldNames{
    "frame",       "x",           "y",     "sigma", "photons",      "background", "background_noise",
    "uncertainty", "probability", "track", "z",     "uncertainty_z"};

template <typename Sample>
void convert_strided(const char* first, ptrdiff_t stride, bool is_swapped, std::span<float> values) {
  std::array<char, sizeof(Sample)> bytes{};
  for (float& value : values) {
    std::memcpy(bytes.data(), std::exchange(first, first + stride), bytes.size());
    if (is_swapped) std::ranges::reverse(bytes);
    const auto sample = static_cast<double>(std::bit_cast<Sample>(bytes));
    value = std::abs(sample) <= std::numeric_limits<float>::max() ? static_cast<float>(sample) : NAN;
  }
}

template <typename Unsigned>
auto integer_reader(char kind) {
  return kind == 'i' ? convert_strided<std::make_signed_t<Unsigned>> : convert_strided<Unsigned>;
}

auto reader_of(char kind, ptrdiff_t bytes) {
  if (kind == 'f' && (bytes == 4 || bytes == 8)) return bytes == 4 ? convert_strided<float> : convert_strided<double>;
  if (kind != 'i' && kind != 'u') fail<UsageError>("the movie's pixels must be integers, float32 or float64");
  if (bytes <= 2) return bytes == 1 ? integer_reader<uint8_t>(kind) : integer_reader<uint16_t>(kind);
  return bytes == 4 ? integer_reader<uint32_t>(kind) : integer_reader<uint64_t>(kind);
}

}  // namespace

FramesInMemory frames_in(const pybind11::array& movie) {
  if (movie.ndim() != 3 || movie.size() == 0 || movie.shape(0) > kMaxFrames)
    fail<UsageError>("the movie must be an array of (frames, rows, columns), and not empty");
  const char kind = movie.dtype().kind();
  const auto convert = reader_of(kind, movie.itemsize());
  const SampleType type{kind == 'f'   ? SampleType::Kind::floating
                        : kind == 'i' ? SampleType::Kind::signed_integer
                                      : SampleType::Kind::unsigned_integer,
                        static_cast<int>(8 * movie.itemsize())};
  const std::array strides{movie.strides(0), movie.strides(1), movie.strides(2)};
  const bool is_swapped = !movie.dtype().attr("isnative").cast<bool>();
  return {PlaneFormat::checked(static_cast<double>(movie.shape(2)), static_cast<double>(movie.shape(1)), type),
          static_cast<int>(movie.shape(0)), [=, data = static_cast<const char*>(movie.data())](int index, Rect part) {
            Image image = Image::unset(part.size());
            for (int y = 0; y < part.height; ++y)
              convert(data + index * strides[0] + (part.y + y) * strides[1] + part.x * strides[2], strides[2],
                      is_swapped, std::span(image.row(y), part.width));
            return image;
          }};
}

pybind11::array to_array(const Table& table) {
  pybind11::list fields;
  for (size_t i = 0; i < kColumns.size(); ++i) {
    if (table.columns.has(kColumns.at(i).column))
      fields.append(pybind11::make_tuple(kFieldNames.at(i), kColumns.at(i).decimals == 0 ? "i8" : "f8"));
  }
  pybind11::array rows(pybind11::dtype::from_args(fields), std::vector{table.rows.size()});
  char* next = static_cast<char*>(rows.mutable_data());
  const auto put = [&](auto value) { std::memcpy(std::exchange(next, next + sizeof(value)), &value, sizeof(value)); };
  for (const Localization& row : table.rows) {
    for (const ColumnSpec& spec : kColumns) {
      if (!table.columns.has(spec.column)) continue;
      // With the digits of the program's table, and none of a float's own.
      const double scale = std::pow(10.0, spec.decimals);
      const double value = value_of(row, spec.column);
      const bool is_float = std::holds_alternative<float Localization::*>(spec.column);
      const double rounded = std::round(value * scale) / scale;
      spec.decimals == 0
          ? put(static_cast<int64_t>(value))
          : put(is_float && (table.files.empty() || static_cast<float>(rounded) == value) ? rounded : value);
    }
  }
  return rows;
}

Table to_table(const pybind11::dict& columns) {
  if (!columns.contains("x") || !columns.contains("y")) fail<UsageError>("the rows need the fields x and y, in nm");
  Table table;
  table.rows.resize(pybind11::len(columns["x"]));
  for (size_t i = 0; i < kColumns.size(); ++i) {
    const ColumnSpec& spec = kColumns.at(i);
    if (!columns.contains(kFieldNames.at(i))) continue;
    const auto column = columns[kFieldNames.at(i)]
                            .cast<pybind11::array_t<double, pybind11::array::c_style | pybind11::array::forcecast>>();
    if (column.size() != std::ssize(table.rows))
      fail<UsageError>("the field {} has another length than x", kFieldNames.at(i));
    const double most = spec.column == Column(&Localization::track) ? 9e15 : kLastFrameNumber;
    table.columns.add(spec.column);
    for (size_t row = 0; row < table.rows.size(); ++row) {
      const double value = column.data()[row];
      set_value(table.rows[row], spec.column, std::abs(value) <= most ? value : spec.decimals == 0 ? -1 : NAN);
    }
  }
  std::erase_if(table.rows, [](const Localization& row) { return std::isnan(row.x_nm + row.y_nm); });
  return table;
}

pybind11::array to_array(const Image& image) {
  return pybind11::array_t<float>({image.height(), image.width()}, image.row(0));
}

}  // namespace sparseloc::python
