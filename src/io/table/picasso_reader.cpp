#include <cmath>

#include "core/text.h"
#include "io/file/json.h"
#include "io/file/line_reader.h"
#include "io/table/hdf5_handle.h"
#include "io/table/picasso.h"

namespace sparseloc {
namespace {

/// Each step of Picasso adds a document to the metadata, and the last to state a thing wins.
struct Statement {
  std::string value;
  std::string place;
};
using Statements = std::map<std::string, Statement>;

Statements statements_of_yaml(const Path& path) {
  Statements stated;
  LineReader lines(path);
  while (const auto line = lines.next()) {
    const size_t colon = line->find(':');
    if (colon == std::string_view::npos) continue;
    std::string value(line->substr(colon + 1, line->find('#') - colon - 1));
    std::erase_if(value, [](char c) { return c == '\'' || c == '"'; });
    if (trim(value) != "null")
      stated[std::string(line->substr(0, colon))] = {std::string(trim(value)),
                                                     fmt::format("{}, line {}", path.string(), lines.line_number())};
  }
  return stated;
}

/// A list of documents as one string of JSON.
Statements statements_inside(const Path& table) {
  const std::string damaged = "its dataset /metadata is damaged";
  const Hdf5Handle access(file_access(), damaged);
  const Hdf5Handle file(H5Fopen(table.c_str(), H5F_ACC_RDONLY, *access), damaged);
  if (H5Lexists(*file, "metadata", H5P_DEFAULT) <= 0) return {};
  const Hdf5Handle dataset(H5Dopen2(*file, "metadata", H5P_DEFAULT), damaged);
  const Hdf5Handle type(H5Dget_type(*dataset), damaged);
  const Hdf5Handle space(H5Dget_space(*dataset), damaged);
  if (H5Tget_class(*type) != H5T_STRING || H5Sget_simple_extent_npoints(*space) != 1) return {};
  const bool is_variable = H5Tis_variable_str(*type) > 0;
  if (H5Tget_size(*type) > std::filesystem::file_size(table)) fail("{}", damaged);
  std::string text(H5Tget_size(*type), '\0');
  char* held = nullptr;
  if (H5Dread(*dataset, *type, H5S_ALL, H5S_ALL, H5P_DEFAULT, is_variable ? static_cast<void*>(&held) : text.data()) <
      0)
    fail("{}", damaged);
  const std::unique_ptr<char, herr_t (*)(void*)> owner(held, H5free_memory);
  if (held != nullptr) text = held;
  // Python writes these, though JSON has no such numbers.
  for (const std::string_view word : {"-Infinity", "Infinity", "NaN"}) {
    for (size_t at = 0; (at = text.find(word, at)) != std::string::npos;) text.replace(at, word.size(), "null");
  }
  const Json documents = Json::parse(text.c_str(), nullptr, false);
  if (!documents.is_array()) fail("{}", damaged);
  Statements stated;
  for (const Json& document : documents) {
    for (const auto& [key, value] : document.items()) {
      if (value.is_number() || value.is_string())
        stated[key] = {value.is_string() ? value.get<std::string>() : value.dump(), "/metadata"};
    }
  }
  return stated;
}

}  // namespace

bool is_hdf5_name(const Path& path) {
  const std::string extension = to_lower(path.extension().string());
  return extension == ".hdf5" || extension == ".h5";
}

PicassoMovie read_picasso_movie(const Path& table) {
  const Path path = picasso_yaml_of(table);
  std::error_code ignored;
  Statements stated = std::filesystem::is_regular_file(path, ignored) ? statements_of_yaml(path)
                      : is_hdf5_name(table)                           ? statements_inside(table)
                                                                      : Statements();
  const auto count = [&](const char* key) { return std::max(parse_number<int>(stated[key].value).value_or(0), 0); };
  PicassoMovie movie{.size = {count("Width"), count("Height")}, .frames = count("Frames")};
  if (!stated.contains("Pixelsize")) return movie;
  const auto& [text, place] = stated["Pixelsize"];
  const std::optional<double> size = parse_number<double>(text);
  // Picasso writes zero where it was not told.
  if (size == 0.0) return movie;
  if (!size || !(*size >= 1 && *size <= 1e4)) fail("{}: Pixelsize is '{:.40}', not a size in nm", place, text);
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
