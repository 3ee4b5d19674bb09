#include "arrays.h"

#include <bit>
#include <cmath>
#include <cstring>

#include "core/error.h"
#include "io/table/added_columns.h"

namespace sparseloc::python {
namespace {

/// In the order of `kColumns`.
constexpr std::array<const char*, kColumns.size()> kFieldNames{
    "frame",       "x",           "y",     "sigma", "photons",      "background", "background_noise",
    "uncertainty", "probability", "track", "z",     "uncertainty_z"};

struct AddedField {
  const char* name;
  std::string_view heading;
  bool is_whole;
};
constexpr std::array kAddedFields{
    AddedField{"frames", kFramesHeading, true},   AddedField{"site", kSiteHeading, true},
    AddedField{"events", kEventsHeading, true},   AddedField{"bright_time", kBrightHeading, false},
    AddedField{"dark_time", kDarkHeading, false}, AddedField{"resolved", kResolvedHeading, true}};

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

FramesInMemory frames_in(PyObject* layout) {
  PyObject* address = nullptr;
  int order = 0;
  int kind = 0;
  int bytes = 0;
  std::array<Py_ssize_t, 3> shape{};
  std::array<Py_ssize_t, 3> strides{};
  check(PyArg_ParseTuple(layout, "O(CCi)(nnn)(nnn)", &address, &order, &kind, &bytes, shape.data(), &shape[1],
                         &shape[2], strides.data(), &strides[1], &strides[2]) != 0);
  const auto* data = static_cast<const char*>(PyLong_AsVoidPtr(address));
  check(PyErr_Occurred() == nullptr);
  if (shape[0] > kMaxFrames) fail<UsageError>("the movie has {} frames; the most is {}", shape[0], kMaxFrames);
  const auto convert = reader_of(static_cast<char>(kind), bytes);
  const SampleType type{kind == 'f'   ? SampleType::Kind::floating
                        : kind == 'i' ? SampleType::Kind::signed_integer
                                      : SampleType::Kind::unsigned_integer,
                        8 * bytes};
  const bool is_swapped = order == (std::endian::native == std::endian::little ? '>' : '<');
  return {PlaneFormat::checked(static_cast<double>(shape[2]), static_cast<double>(shape[1]), type),
          static_cast<int>(shape[0]), [=](int index, Rect part) {
            Image image = Image::unset(part.size());
            for (int y = 0; y < part.height; ++y)
              convert(data + index * strides[0] + (part.y + y) * strides[1] + part.x * strides[2], strides[2],
                      is_swapped, std::span(image.row(y), part.width));
            return image;
          }};
}

Object to_array(const Table& table) {
  const Object fields = own(PyList_New(0));
  const auto add_field = [&](const char* name, bool is_whole) {
    check(PyList_Append(fields.get(), own(Py_BuildValue("ss", name, is_whole ? "i8" : "f8")).get()) == 0);
  };
  for (size_t i = 0; i < kColumns.size(); ++i) {
    if (table.columns.has(kColumns.at(i).column)) add_field(kFieldNames.at(i), kColumns.at(i).decimals == 0);
  }
  std::vector<std::pair<std::vector<double>, bool>> added;
  for (const auto& [name, heading, is_whole] : kAddedFields) {
    std::optional<std::vector<double>> numbers = numbers_under(table, heading);
    if (!numbers) continue;
    add_field(name, is_whole);
    added.emplace_back(std::move(*numbers), is_whole);
  }
  const Buffer rows(table.rows.size() * PyList_Size(fields.get()) * sizeof(double));
  char* next = rows.bytes.data();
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
    for (const auto& [numbers, is_whole] : added) {
      const double value = numbers[&row - table.rows.data()];
      is_whole ? put(static_cast<int64_t>(std::abs(value) < 9e15 ? value : -1)) : put(value);
    }
  }
  return own(Py_BuildValue("OO", fields.get(), rows.object.get()));
}

Table to_table(PyObject* columns) {
  const auto find = [&](const char* name) { return PyDict_GetItemString(columns, name); };
  if (find("x") == nullptr || find("y") == nullptr) fail<UsageError>("the rows need the fields x and y, in nm");
  Table table;
  table.rows.resize(bytes_in(find("x")).size() / sizeof(double));
  const auto values_of = [&](const char* name) {
    const std::string_view bytes = bytes_in(find(name));
    if (bytes.size() != table.rows.size() * sizeof(double))
      fail<UsageError>("the field {} has another length than x", name);
    std::vector<double> values(table.rows.size());
    std::ranges::copy(bytes, reinterpret_cast<char*>(values.data()));
    return values;
  };
  for (size_t i = 0; i < kColumns.size(); ++i) {
    const ColumnSpec& spec = kColumns.at(i);
    if (find(kFieldNames.at(i)) == nullptr) continue;
    const std::vector<double> column = values_of(kFieldNames.at(i));
    const double most = spec.column == Column(&Localization::track) ? 9e15 : kLastFrameNumber;
    table.columns.add(spec.column);
    for (size_t row = 0; row < table.rows.size(); ++row) {
      const double value = column[row];
      set_value(table.rows[row], spec.column, std::abs(value) <= most ? value : spec.decimals == 0 ? -1 : NAN);
    }
  }
  for (size_t row = 0; row < table.rows.size(); ++row) table.rows[row].source_row = static_cast<SourceRow>(row);
  if (find("frames") != nullptr) {
    table.others.headings = {std::string(kFramesHeading)};
    for (const double frames : values_of("frames")) {
      table.others.add_field(fmt::to_string(frames));
      table.others.end_row();
    }
  }
  std::erase_if(table.rows, [](const Localization& row) { return std::isnan(row.x_nm + row.y_nm); });
  return table;
}

Object to_array(const Image& image) {
  const Buffer pixels(image.size().area() * sizeof(float));
  std::memcpy(pixels.bytes.data(), image.row(0), pixels.bytes.size());
  return own(Py_BuildValue("(ii)O", image.height(), image.width(), pixels.object.get()));
}

std::vector<std::string> field_names() {
  std::vector<std::string> names(kFieldNames.begin(), kFieldNames.end());
  names.emplace_back("frames");
  return names;
}

}  // namespace sparseloc::python
