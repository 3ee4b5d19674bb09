#include "io/movie/movie_files.h"

#include <algorithm>
#include <map>
#include <set>

#include "core/error.h"
#include "core/text.h"
#include "io/native/czi.h"
#include "io/tiff/ome.h"

namespace sparseloc {
namespace {

namespace fs = std::filesystem;

/// Where ".ome.tif", ".TIFF" and the like start in a name, or npos.
size_t tiff_extension_start(const std::string& name) {
  const std::string lower = to_lower(name);
  for (const std::string_view extension : {".tif", ".tiff", ".stk", ".btf", ".tf8"}) {
    if (!lower.ends_with(extension)) continue;
    const size_t start = lower.size() - extension.size();
    return std::string_view(lower).substr(0, start).ends_with(".ome") ? start - 4 : start;
  }
  return std::string::npos;
}

bool is_movie_name(const Path& path) {
  const std::string name = path.filename().string();
  return !name.starts_with('.') && tiff_extension_start(name) != std::string::npos;
}

bool is_camera_file_name(const Path& path) {
  const std::set<std::string> extensions{".nd2", ".czi", ".dax", ".raw"};
  return !path.filename().string().starts_with('.') && extensions.contains(to_lower(path.extension().string()));
}

/// What a shell's `*` picks up beside a movie.
bool is_stray(const Path& path) {
  const std::string name = to_lower(path.filename().string());
  const std::set<Path> side_files{".txt", ".db",  ".ini", ".json", ".xml", ".index",
                                  ".log", ".csv", ".ome", ".inf",  ".yaml"};
  return name.starts_with("._") || name == ".ds_store" || side_files.contains(Path(name).extension());
}

std::vector<Path> list_movie_files(const Path& folder, bool (*is_wanted)(const Path&) = is_movie_name) {
  std::error_code error;
  const fs::directory_iterator entries(folder, error);
  if (error) fail("cannot read the folder {}: {}", folder.string(), error.message());
  std::vector<Path> files;
  for (const fs::directory_entry& entry : entries) {
    if (is_wanted(entry.path()) && !entry.is_directory(error)) files.push_back(entry.path());
  }
  return files;
}

/// The files that a `.companion.ome` describes, as far as they are beside it.
std::vector<Path> files_of_companion(const Path& companion) {
  std::vector<Path> files;
  try {
    for (const auto& [name, entry] : parse_ome(read_file(companion)).files) {
      const Path file = companion.parent_path() / Path(name).filename();
      if (std::error_code ignored; fs::is_regular_file(file, ignored)) files.push_back(file);
    }
  } catch (const Error& error) {
    fail("{} has damaged OME metadata ({}); name the TIFF files instead", companion.string(), error.what());
  }
  if (files.empty())
    fail("none of the TIFF files that {} describes is beside it; name them instead", companion.string());
  return files;
}

std::vector<Path> movie_files_in(const Path& folder) {
  std::vector<Path> inside = list_movie_files(folder);
  // Version 2 of NDTiff keeps its planes one folder down.
  if (std::error_code ignored; inside.empty() && fs::is_directory(folder / "Full resolution", ignored))
    inside = list_movie_files(folder / "Full resolution");
  return inside.empty() ? list_movie_files(folder, is_camera_file_name) : inside;
}

/// A picture that cannot be read as a movie counts as one.
size_t planes_in(const Path& file) {
  try {
    return index_file(file).planes.size();
  } catch (const Error&) {
    return 1;
  }
}

/// TIFF files beside a camera's own are snapshots, or else a conversion.
std::vector<Path> choose_movie_in(const Path& folder, Warnings& warnings) {
  std::vector<Path> tiffs = movie_files_in(folder);
  std::vector<Path> others = list_movie_files(folder, is_camera_file_name);
  if (others.empty() || is_camera_file_name(tiffs.front())) return tiffs;
  size_t planes = 0;
  for (const Path& file : others) planes += planes_in(file);
  if (tiffs.size() < planes && std::ranges::all_of(tiffs, [](const Path& file) { return planes_in(file) <= 1; })) {
    log_info("the single TIFF pictures in {} are not taken as part of the movie", folder.string());
    return others;
  }
  warnings.add("only the TIFF files in {} are read, and not {}; name the movie's own files to choose", folder.string(),
               std::ranges::min(others).filename().string());
  return tiffs;
}

std::vector<Path> expand(const std::vector<Path>& inputs, Warnings& warnings) {
  std::vector<Path> files;
  for (const Path& input : inputs) {
    std::error_code error;
    const fs::file_status status = fs::status(input, error);
    if (error) fail("cannot read {}: {}", input.string(), error.message());
    if (fs::is_directory(status)) {
      const std::vector<Path> inside = choose_movie_in(input, warnings);
      if (inside.empty())
        fail("the folder {} has no TIFF files, nor ND2, CZI, DAX or RAW; name the folder or file that holds the movie",
             input.string());
      files.insert(files.end(), inside.begin(), inside.end());
    } else if (!fs::is_regular_file(status)) {
      fail("{} is not an ordinary file; save the movie to a file first", input.string());
    } else if (input.extension() == ".ome" && inputs.size() == 1) {
      files = files_of_companion(input);
    } else if (!is_stray(input) || std::all_of(inputs.begin(), inputs.end(), is_stray)) {
      files.push_back(input);
    }
  }
  return files;
}

/// A name without its extension, split as base + "_" + number; the number is 0 when there is none.
std::pair<std::string, int> split_part_number(const Path& file) {
  const std::string name = file.filename().string();
  const std::string stem = name.substr(0, tiff_extension_start(name));
  const size_t mark = stem.rfind('_');
  if (mark == std::string::npos || stem[mark + 1] == '0') return {stem, 0};
  const std::optional<uint16_t> number = parse_number<uint16_t>(stem.substr(mark + 1));
  return number ? std::pair<std::string, int>{stem.substr(0, mark), *number} : std::pair<std::string, int>{stem, 0};
}

std::vector<Path> in_unbroken_order(const std::map<int, Path>& numbered) {
  std::vector<Path> parts;
  for (const auto& [number, part] : numbered) {
    if (number != std::ssize(parts)) {
      fail("{} is part {} of a series whose part {} is missing; put all its files in one folder", part.string(), number,
           parts.size());
    }
    parts.push_back(part);
  }
  return parts;
}

/// All the parts of the Micro-Manager series that `file` belongs to.
std::vector<Path> parts_around(const Path& file) {
  const std::string name = file.filename().string();
  const size_t dot = std::min(tiff_extension_start(name), name.size());
  std::string base = split_part_number(file).first;
  // A position's own name may end in a number.
  if (!fs::exists(file.parent_path() / (base + name.substr(dot)))) base = name.substr(0, dot);
  std::map<int, Path> numbered{{0, file.parent_path() / (base + name.substr(dot))}};
  for (const Path& other : list_movie_files(file.has_parent_path() ? file.parent_path() : ".")) {
    const auto [other_base, number] = split_part_number(other);
    if (other_base == base && number > 0) numbered.emplace(number, file.parent_path() / other.filename());
  }
  return in_unbroken_order(numbered);
}

/// ZEN goes on from "movie.czi" to "movie(1).czi", but copies get such names too, so the headers decide.
std::vector<Path> czi_parts_around(const Path& file) {
  const auto base_of = [](const Path& path, int number) {
    const std::string stem = path.stem().string();
    return std::string(trim(std::string_view(stem).substr(0, number > 0 ? stem.rfind('(') : std::string::npos)));
  };
  const int own = czi_part_number(file).value_or(0);
  std::map<int, Path> numbered{{own, file}};
  const std::string base = base_of(file, own);
  for (const Path& other : list_movie_files(file.has_parent_path() ? file.parent_path() : ".", is_camera_file_name)) {
    if (!other.filename().string().starts_with(base)) continue;
    if (const auto number = czi_part_number(other); number && base_of(other, *number) == base)
      numbered.emplace(*number, file.parent_path() / other.filename());
  }
  return in_unbroken_order(numbered);
}

/// Names are compared without their extensions, so that "movie.tif" comes before "movie-2.tif".
void sort_naturally(std::vector<Path>& files) {
  std::vector<std::pair<std::string, Path>> keyed;
  for (const Path& file : files) {
    const std::string name = fs::absolute(file).lexically_normal().string();
    keyed.emplace_back(name.substr(0, is_camera_file_name(file) ? name.rfind('.') : tiff_extension_start(name)), file);
  }
  std::sort(keyed.begin(), keyed.end(), [](const auto& a, const auto& b) {
    return a.first != b.first ? natural_less(a.first, b.first) : a.second < b.second;
  });
  std::transform(keyed.begin(), keyed.end(), files.begin(), [](const auto& entry) { return entry.second; });
}

}  // namespace

bool holds_movie(const Path& folder) { return !movie_files_in(folder).empty(); }

std::string micro_manager_suffix(const std::string& file_name) {
  const size_t start = std::min(file_name.rfind("MMStack"), file_name.rfind("NDTiffStack"));
  return start == std::string::npos ? "" : file_name.substr(start);
}

std::vector<FileSeries> find_movie_files(const std::vector<Path>& inputs, Warnings& warnings) {
  std::vector<Path> files = expand(inputs, warnings);
  sort_naturally(files);
  std::vector<FileSeries> all;
  std::set<Path> seen;
  std::map<std::string, int> positions_of_acquisition;
  const auto identity = [](const Path& file) {
    return fs::weakly_canonical(fs::absolute(file).parent_path()) / file.filename();
  };
  for (const Path& file : files) {
    if (seen.contains(identity(file))) continue;
    FileSeries& series = all.emplace_back(FileSeries{{file}});
    if (const size_t suffix = micro_manager_suffix(file.filename().string()).size(); suffix > 0) {
      const std::string full = identity(file).string();
      series = {parts_around(file), positions_of_acquisition[full.substr(0, full.size() - suffix)]++};
    } else if (to_lower(file.extension().string()) == ".czi") {
      series.parts = czi_parts_around(file);
    }
    for (const Path& part : series.parts) seen.insert(identity(part));
  }
  return all;
}

}  // namespace sparseloc
