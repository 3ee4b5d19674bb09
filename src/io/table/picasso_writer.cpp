#include <cmath>
#include <utility>

#include "core/log.h"
#include "core/text.h"
#include "io/table/added_columns.h"
#include "io/table/hdf5_handle.h"
#include "io/table/picasso.h"

namespace sparseloc {
namespace {

/// One member of the compound that is written.
struct PicassoField {
  enum class Type { float32, uint32, int32, int64 };

  std::string name;
  std::function<double(const Localization&)> value;
  Type type = Type::float32;

  size_t bytes() const { return type == Type::int64 ? 8 : 4; }

  hid_t stored_type() const {
    if (type == Type::float32) return H5T_IEEE_F32LE;
    if (type == Type::uint32) return H5T_STD_U32LE;
    return type == Type::int32 ? H5T_STD_I32LE : H5T_STD_I64LE;
  }

  void append(const Localization& row, std::string& packed) const {
    const auto put = [&](auto number) { packed.append(reinterpret_cast<const char*>(&number), sizeof(number)); };
    const double number = value(row);
    if (type == Type::float32) return put(static_cast<float>(std::abs(number) < 1e38 ? number : number * INFINITY));
    type == Type::int64 ? put(static_cast<int64_t>(number)) : put(static_cast<int32_t>(number));
  }
};

/// Picasso needs its own columns, and gets zeros for those that the table lacks.
std::vector<PicassoField> known_fields(const Table& table, double pixel_nm, Warnings& warnings) {
  std::vector<PicassoField> fields{
      {"frame", [](const Localization& row) { return row.frame - 1; }, PicassoField::Type::uint32}};
  const auto add = [&](const char* name, Column column, double unit = 1, double shift = 0) {
    if (!table.columns.has(column))
      warnings.add("the table has no '{}', so Picasso gets zeros for it", heading(column));
    const auto half = table.halves.find(name);
    const std::vector<float>* own = half != table.halves.end() ? &half->second : nullptr;
    fields.push_back(
        {name,
         [=](const Localization& row) {
           return (own != nullptr ? own->at(static_cast<size_t>(row.source_row)) : value_of(row, column)) / unit +
                  shift;
         },
         column == Column(&Localization::track) ? PicassoField::Type::int64 : PicassoField::Type::float32});
  };
  add("x", &Localization::x_nm, pixel_nm, -0.5);
  add("y", &Localization::y_nm, pixel_nm, -0.5);
  add("photons", &Localization::photons);
  for (const char* name : {"sx", "sy"}) add(name, &Localization::sigma_nm, pixel_nm);
  add("bg", &Localization::background);
  for (const char* name : {"lpx", "lpy"}) add(name, &Localization::uncertainty_nm, pixel_nm);
  for (const auto& [name, column] :
       std::initializer_list<std::pair<const char*, Column>>{{"z", &Localization::z_nm},
                                                             {"lpz", &Localization::z_uncertainty_nm},
                                                             {"bkgstd", &Localization::background_noise},
                                                             {"probability", &Localization::probability},
                                                             {"track", &Localization::track}}) {
    if (table.columns.has(column)) add(name, column);
  }
  return fields;
}

/// Those that hold numbers. Whole ones stay whole, since Picasso indexes by some, such as `group`.
void add_other_fields(const Table& table, std::vector<PicassoField>& fields, Warnings& warnings) {
  std::vector<std::string> headings = table.others.headings;
  // Picasso's dark times need it under this name.
  if (std::ranges::count(headings, "len") == 0)
    std::replace(headings.begin(), headings.end(), std::string(kFramesHeading), std::string("len"));
  std::vector<std::vector<double>> columns(headings.size());
  for (const Localization& row : table.rows) {
    const std::vector<std::string_view> texts = table.others.fields_of(row);
    for (size_t i = 0; i < texts.size(); ++i) {
      if (const auto number = texts[i].empty() || texts[i] == "NA" ? NAN : parse_number<double>(texts[i]))
        columns[i].push_back(*number);
    }
  }
  for (size_t i = 0; i < headings.size(); ++i) {
    const bool is_taken = headings[i].empty() || std::ranges::count(fields, headings[i], &PicassoField::name) > 0;
    if (is_taken || columns[i].size() != table.rows.size()) {
      warnings.add("the column '{}' is left out, because {}", headings[i],
                   is_taken ? "Picasso has one of that name" : "it holds text");
      continue;
    }
    const bool is_whole = std::ranges::all_of(
        columns[i], [](double number) { return number == std::floor(number) && std::abs(number) < 2e9; });
    fields.push_back({headings[i],
                      [first = table.rows.data(), numbers = std::move(columns[i])](const Localization& row) {
                        return numbers[&row - first];
                      },
                      is_whole ? PicassoField::Type::int32 : PicassoField::Type::float32});
  }
}

void warn_of_dropped_rows(const Table& table, const std::vector<PicassoField>& fields, Warnings& warnings) {
  constexpr std::array<std::string_view, 9> kNeverNegative{"x",   "y",   "photons", "sx",         "sy",
                                                           "lpx", "lpy", "lpz",     "ellipticity"};
  std::vector<bool> is_dropped(table.rows.size());
  for (const PicassoField& field : fields) {
    const double least = std::ranges::count(kNeverNegative, field.name) > 0 ? 0 : -INFINITY;
    for (size_t i = 0; i < table.rows.size(); ++i) {
      const double number = field.value(table.rows[i]);
      if (!std::isfinite(number) || number < least) is_dropped[i] = true;
    }
  }
  if (const auto count = std::count(is_dropped.begin(), is_dropped.end(), true); count > 0) {
    warnings.add(
        "Picasso may drop {} of the {} rows when it loads the file: it takes no negative photons, widths or "
        "precisions, nothing that is not finite, and no negative x or y, which is what lies within half a pixel of the "
        "top or left edge",
        count, table.rows.size());
  }
}

}  // namespace

void write_picasso_table(const Path& path, const Table& table, PicassoMovie movie) {
  const double pixel_nm = movie.pixel_nm.value();
  Warnings warnings;
  std::vector<PicassoField> fields = known_fields(table, pixel_nm, warnings);
  add_other_fields(table, fields, warnings);
  warn_of_dropped_rows(table, fields, warnings);
  std::string packed;
  for (const Localization& row : table.rows) {
    for (const PicassoField& field : fields) field.append(row, packed);
    const auto pixels = [&](double nm) { return static_cast<int>(nm / pixel_nm) + 1; };
    movie = {movie.pixel_nm,
             {std::max(movie.size.width, pixels(row.x_nm)), std::max(movie.size.height, pixels(row.y_nm))},
             std::max(movie.frames, row.frame)};
  }
  // The file is made in memory, so that our own writing reports a full disk, and leaves nothing behind.
  const std::string failed = fmt::format("cannot make {}", path.string());
  const Hdf5Handle access(file_access(), failed);
  H5Pset_fapl_core(*access, packed.size() + (1 << 16), false);
  const Hdf5Handle file(H5Fcreate("table in memory", H5F_ACC_TRUNC, H5P_DEFAULT, *access), failed);
  size_t row_bytes = 0;
  for (const PicassoField& field : fields) row_bytes += field.bytes();
  const Hdf5Handle type(H5Tcreate(H5T_COMPOUND, row_bytes), failed);
  size_t offset = 0;
  for (const PicassoField& field : fields)
    H5Tinsert(*type, field.name.c_str(), std::exchange(offset, offset + field.bytes()), field.stored_type());
  const hsize_t rows = table.rows.size();
  const Hdf5Handle space(H5Screate_simple(1, &rows, nullptr), failed);
  const Hdf5Handle creation(H5Pcreate(H5P_DATASET_CREATE), failed);
  H5Pset_obj_track_times(*creation, false);
  const Hdf5Handle dataset(H5Dcreate2(*file, "locs", *type, *space, H5P_DEFAULT, *creation, H5P_DEFAULT), failed);
  if (H5Dwrite(*dataset, *type, H5S_ALL, H5S_ALL, H5P_DEFAULT, packed.data()) < 0 ||
      H5Fflush(*file, H5F_SCOPE_GLOBAL) < 0)
    fail("{}", failed);
  packed.resize(std::max<ssize_t>(H5Fget_file_image(*file, nullptr, 0), 0));
  if (H5Fget_file_image(*file, packed.data(), packed.size()) <= 0) fail("{}", failed);
  write_file(picasso_yaml_of(path),
             fmt::format("Frames: {}\nGenerated by: sparseloc {}\nHeight: {}\nPixelsize: {}\nWidth: {}\n",
                         std::max(movie.frames, 1), SPARSELOC_VERSION, std::max(movie.size.height, 1), pixel_nm,
                         std::max(movie.size.width, 1)));
  write_file(path, packed);
}

}  // namespace sparseloc
