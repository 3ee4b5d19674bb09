#include "io/table/picasso.h"

#include <hdf5.h>

#include <cmath>
#include <cstring>

#include "core/error.h"
#include "core/log.h"
#include "core/text.h"
#include "io/file/line_reader.h"

namespace sparseloc {
namespace {

/// Closes what the HDF5 library has opened. Its own messages are turned off, so a failure is told by `what`.
class Hdf5Handle {
 public:
  Hdf5Handle(hid_t id, const std::string& what) : id_(id) {
    if (id < 0) fail("{}", what);
  }
  ~Hdf5Handle() { H5Idec_ref(id_); }
  Hdf5Handle(const Hdf5Handle&) = delete;
  Hdf5Handle& operator=(const Hdf5Handle&) = delete;

  hid_t operator*() const { return id_; }

 private:
  hid_t id_;
};

/// Silences the library, and keeps it from locking files, which many clusters' file systems refuse.
hid_t file_access() {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  H5Pset_file_locking(access, false, true);
  return access;
}

/// One member of the compound that is written.
struct PicassoField {
  const char* name;
  Column column;
  double factor = 1;
  double shift = 0;
  bool is_required = true;  ///< By Picasso; zeros are written if the table lacks it.

  size_t bytes() const { return column == Column(&Localization::track) ? 8 : 4; }

  hid_t type() const {
    if (column == Column(&Localization::frame)) return H5T_STD_U32LE;
    return column == Column(&Localization::track) ? H5T_STD_I64LE : H5T_IEEE_F32LE;
  }

  void append(const Localization& row, std::string& packed) const {
    const auto put = [&](auto value) { packed.append(reinterpret_cast<const char*>(&value), sizeof(value)); };
    if (column == Column(&Localization::frame)) return put(static_cast<uint32_t>(row.frame - 1));
    if (column == Column(&Localization::track)) return put(row.track);
    put(static_cast<float>(value_of(row, column) * factor + shift));
  }
};

std::vector<PicassoField> picasso_fields(const ColumnSet& columns, double pixel_nm) {
  const double scale = 1 / pixel_nm;
  std::vector<PicassoField> fields{{"frame", &Localization::frame},
                                   {"x", &Localization::x_nm, scale, -0.5},
                                   {"y", &Localization::y_nm, scale, -0.5},
                                   {"photons", &Localization::photons},
                                   {"sx", &Localization::sigma_nm, scale},
                                   {"sy", &Localization::sigma_nm, scale},
                                   {"bg", &Localization::background},
                                   {"lpx", &Localization::uncertainty_nm, scale},
                                   {"lpy", &Localization::uncertainty_nm, scale},
                                   {"z", &Localization::z_nm, 1, 0, false},
                                   {"lpz", &Localization::z_uncertainty_nm, 1, 0, false},
                                   {"bkgstd", &Localization::background_noise, 1, 0, false},
                                   {"probability", &Localization::probability, 1, 0, false},
                                   {"track", &Localization::track, 1, 0, false}};
  std::erase_if(fields, [&](const PicassoField& field) { return !field.is_required && !columns.has(field.column); });
  return fields;
}

void warn_of_losses(const Table& table, const std::vector<PicassoField>& fields, double pixel_nm) {
  Warnings warnings;
  for (const PicassoField& field : fields) {
    if (!table.columns.has(field.column))
      warnings.add("the table has no '{}', so Picasso gets zeros for it", heading(field.column));
  }
  const auto is_dropped = [&](const Localization& row) {
    return std::min(row.x_nm, row.y_nm) < pixel_nm / 2 || row.background < 0 ||
           std::ranges::any_of(fields,
                               [&](const PicassoField& field) { return !std::isfinite(value_of(row, field.column)); });
  };
  if (const auto count = std::ranges::count_if(table.rows, is_dropped); count > 0) {
    warnings.add(
        "Picasso may drop {} of the {} rows when it loads the file: it takes no negative x or y, which is what lies "
        "within half a "
        "pixel of the top or left edge, no negative background, and nothing that is not finite",
        count, table.rows.size());
  }
}

}  // namespace

bool is_hdf5_name(const Path& path) {
  const std::string extension = to_lower(path.extension().string());
  return extension == ".hdf5" || extension == ".h5";
}

std::optional<double> read_picasso_pixel_size(const Path& table) {
  const Path path = picasso_yaml_of(table);
  if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) return std::nullopt;
  // Each step of Picasso adds a document, and the last to state the size wins.
  constexpr std::string_view kKey = "Pixelsize:";
  std::optional<double> size;
  LineReader lines(path);
  while (const auto line = lines.next()) {
    if (!line->starts_with(kKey)) continue;
    std::string value(line->substr(kKey.size(), line->find('#') - kKey.size()));
    std::erase_if(value, [](char c) { return c == '\'' || c == '"'; });
    if (trim(value) == "null") continue;
    size = parse_number<double>(value);
    if (!size || !(*size >= 1 && *size <= 1e4))
      fail("{}, line {}: Pixelsize is '{:.40}', not a size in nm", path.string(), lines.line_number(), trim(value));
  }
  return size;
}

void read_picasso_table(const Path& path, TableBuilder& builder) try {
  const File readable(path, File::Mode::read);
  const Hdf5Handle access(file_access(), "the HDF5 library does not start");
  const Hdf5Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, *access), "it is not an HDF5 file, or is damaged");
  const Hdf5Handle dataset(H5Dopen2(*file, "locs", H5P_DEFAULT),
                           "it has no dataset /locs, so it is not a table of Picasso's");
  const std::string damaged = "its dataset /locs is damaged, or is not a list of rows";
  const Hdf5Handle stored(H5Dget_type(*dataset), damaged);
  const Hdf5Handle space(H5Dget_space(*dataset), damaged);
  if (H5Tget_class(*stored) != H5T_COMPOUND || H5Sget_simple_extent_ndims(*space) != 1) fail("{}", damaged);
  std::vector<std::string> names;
  std::vector<bool> is_single;
  for (int member = 0; member < H5Tget_nmembers(*stored); ++member) {
    const Hdf5Handle type(H5Tget_member_type(*stored, member), damaged);
    if (H5Tget_class(*type) != H5T_INTEGER && H5Tget_class(*type) != H5T_FLOAT) continue;
    const std::unique_ptr<char, herr_t (*)(void*)> name(H5Tget_member_name(*stored, member), H5free_memory);
    names.emplace_back(name ? name.get() : "");
    is_single.push_back(H5Tget_class(*type) == H5T_FLOAT && H5Tget_size(*type) == sizeof(float));
  }
  builder.begin_file(path, std::vector<std::string_view>(names.begin(), names.end()));
  const Hdf5Handle doubles(H5Tcreate(H5T_COMPOUND, names.size() * sizeof(double)), damaged);
  for (size_t i = 0; i < names.size(); ++i)
    H5Tinsert(*doubles, names[i].c_str(), i * sizeof(double), H5T_NATIVE_DOUBLE);

  constexpr hsize_t kRowsAtOnce = 1 << 14;
  const auto rows = static_cast<hsize_t>(H5Sget_simple_extent_npoints(*space));
  if (rows / 1000 > readable.size()) fail("{}", damaged);
  std::vector<double> values(kRowsAtOnce * names.size());
  const double* row = nullptr;
  const std::function number = [&](const TableLayout::Source& source) { return row[source.field]; };
  const std::function text = [&](size_t i) {
    return is_single[i] ? fmt::format("{}", static_cast<float>(row[i])) : fmt::format("{}", row[i]);
  };
  for (hsize_t first = 0; first < rows; first += kRowsAtOnce) {
    const hsize_t count = std::min(kRowsAtOnce, rows - first);
    const Hdf5Handle part(H5Screate_simple(1, &count, nullptr), damaged);
    if (H5Sselect_hyperslab(*space, H5S_SELECT_SET, &first, nullptr, &count, nullptr) < 0 ||
        H5Dread(*dataset, *doubles, *part, *space, H5P_DEFAULT, values.data()) < 0)
      fail("{}", damaged);
    for (row = values.data(); row < values.data() + count * names.size(); row += names.size())
      builder.add_row(number, text);
  }
} catch (const Error& error) {
  fail("{}: {}", path.string(), error.what());
}

void write_picasso_table(const Path& path, const Table& table, PicassoMovie movie) {
  const std::vector<PicassoField> fields = picasso_fields(table.columns, movie.pixel_nm);
  warn_of_losses(table, fields, movie.pixel_nm);
  std::string packed;
  for (const Localization& row : table.rows) {
    for (const PicassoField& field : fields) field.append(row, packed);
    const auto pixels = [&](double nm) { return static_cast<int>(nm / movie.pixel_nm) + 1; };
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
    H5Tinsert(*type, field.name, std::exchange(offset, offset + field.bytes()), field.type());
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
                         std::max(movie.frames, 1), SPARSELOC_VERSION, std::max(movie.size.height, 1), movie.pixel_nm,
                         std::max(movie.size.width, 1)));
  write_file(path, packed);
}

}  // namespace sparseloc
