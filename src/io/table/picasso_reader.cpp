#include <cmath>

#include "core/text.h"
#include "io/file/line_reader.h"
#include "io/table/hdf5_handle.h"
#include "io/table/picasso.h"

namespace sparseloc {

bool is_hdf5_name(const Path& path) {
  const std::string extension = to_lower(path.extension().string());
  return extension == ".hdf5" || extension == ".h5";
}

PicassoMovie read_picasso_movie(const Path& table) {
  const Path path = picasso_yaml_of(table);
  if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) return {};
  // Each step of Picasso adds a document, and the last to state a thing wins.
  std::map<std::string, std::pair<std::string, size_t>> stated;
  LineReader lines(path);
  while (const auto line = lines.next()) {
    const size_t colon = line->find(':');
    if (colon == std::string_view::npos) continue;
    std::string value(line->substr(colon + 1, line->find('#') - colon - 1));
    std::erase_if(value, [](char c) { return c == '\'' || c == '"'; });
    if (trim(value) != "null")
      stated[std::string(line->substr(0, colon))] = {std::string(trim(value)), lines.line_number()};
  }
  const auto count = [&](const char* key) { return std::max(parse_number<int>(stated[key].first).value_or(0), 0); };
  PicassoMovie movie{.size = {count("Width"), count("Height")}, .frames = count("Frames")};
  if (!stated.contains("Pixelsize")) return movie;
  const auto& [text, line] = stated["Pixelsize"];
  const std::optional<double> size = parse_number<double>(text);
  // Picasso writes zero where it was not told.
  if (size == 0.0) return movie;
  if (!size || !(*size >= 1 && *size <= 1e4))
    fail("{}, line {}: Pixelsize is '{:.40}', not a size in nm", path.string(), line, text);
  movie.pixel_nm = size;
  return movie;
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
  builder.expect_rows(std::min<uint64_t>(rows, readable.size() / 8));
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

}  // namespace sparseloc
