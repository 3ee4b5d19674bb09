#include "io/native/headerless.h"

#include <map>

#include "core/error.h"
#include "core/text.h"
#include "io/file/line_reader.h"

namespace sparseloc {
namespace {

/// The lines "key = value" or "key: value" of a side file. Keys are in lower case, and the first of each counts.
class SideFile {
 public:
  SideFile(Path movie, const std::string& extension, char separator)
      : path_(std::move(movie.replace_extension(extension))) {
    std::error_code ignored;
    for (const auto& entry :
         std::filesystem::directory_iterator(path_.has_parent_path() ? path_.parent_path() : ".", ignored)) {
      if (!exists(path_, ignored) && entry.path().stem() == path_.stem() &&
          to_lower(entry.path().extension().string()) == extension)
        path_ = entry.path();
    }
    if (!is_regular_file(path_, ignored))
      fail("the size of its frames is in {}, which is missing; put that beside it", path_.string());
    LineReader lines(path_);
    while (const auto line = lines.next()) {
      const size_t mark = line->find(separator);
      if (mark == std::string_view::npos || (separator == ':' && line->starts_with(' '))) continue;
      std::string value = to_lower(line->substr(mark + 1, line->find(" #", mark) - mark - 1));
      std::erase_if(value, [](char c) { return c == '\'' || c == '"'; });
      values_.emplace(to_lower(trim(line->substr(0, mark))), trim(value));
    }
  }

  bool has(const std::string& key) const { return values_.contains(key); }

  const std::string& text(const std::string& key) const {
    if (!has(key)) fail("{} does not give '{}'", path_.string(), key);
    return values_.at(key);
  }

  [[noreturn]] void refuse(const std::string& key) const {
    fail("{} gives '{}' as '{:.40}', which is not understood", path_.string(), key, text(key));
  }

  double count(const std::string& key, std::string_view digits) const {
    const std::optional<uint32_t> value = parse_number<uint32_t>(digits);
    if (!value) refuse(key);
    return *value;
  }
  double count(const std::string& key) const { return count(key, text(key)); }

 private:
  Path path_;
  std::map<std::string, std::string> values_;
};

FileIndex index_planes(const Path& path, PlaneFormat format, bool is_big_endian, double declared) {
  const uint64_t bytes = std::filesystem::file_size(path);
  const uint64_t whole = bytes / format.bytes();
  if (std::max(static_cast<double>(whole), declared) > kMaxFrames)
    fail("it claims more than {} frames, which is the limit", kMaxFrames);
  FileIndex index{.path = path,
                  .format = format,
                  .cut_short = bytes % format.bytes() != 0,
                  .declared_planes = static_cast<int64_t>(declared)};
  // With a wrong size of frame, every row would be skewed.
  if (declared > 0 && static_cast<double>(bytes) > declared * static_cast<double>(format.bytes())) {
    if (index.cut_short)
      fail("its {} bytes are not {} frames of {}x{} {}, as the file beside it says; check that the two belong together",
           bytes, declared, format.size.width, format.size.height, format.type.name());
    index.warnings.push_back(
        fmt::format("{} holds {} frames of the size that the file beside it gives, which announces {}; all are read",
                    path.string(), whole, declared));
  }
  for (uint64_t plane = 0; plane < whole; ++plane)
    index.planes.push_back({plane * format.bytes(), is_big_endian ? PlaneAddress::Kind::bare_big_endian
                                                                  : PlaneAddress::Kind::bare_little_endian});
  return index;
}

}  // namespace

FileIndex index_dax(const Path& path) {
  const SideFile inf(path, ".inf", '=');
  const std::vector<std::string_view> sides = split(inf.text("frame dimensions"), 'x');
  if (sides.size() != 2) inf.refuse("frame dimensions");
  const std::string type = inf.has("data type") ? inf.text("data type") : "16 bit";
  if (type.find("16") == std::string::npos) inf.refuse("data type");
  const bool is_big_endian = type.find("big") != std::string::npos;
  if (!is_big_endian && type.find("endian") != std::string::npos && type.find("little") == std::string::npos)
    inf.refuse("data type");
  return index_planes(
      path, PlaneFormat::checked(inf.count("frame dimensions", sides[0]), inf.count("frame dimensions", sides[1]), {}),
      is_big_endian, inf.has("number of frames") ? inf.count("number of frames") : 0);
}

FileIndex index_picasso_raw(const Path& path) {
  using enum SampleType::Kind;
  const SideFile yaml(path, ".yaml", ':');
  constexpr std::array kTypes{SampleType{unsigned_integer, 8},  SampleType{unsigned_integer, 16},
                              SampleType{unsigned_integer, 32}, SampleType{signed_integer, 8},
                              SampleType{signed_integer, 16},   SampleType{signed_integer, 32},
                              SampleType{floating, 32},         SampleType{floating, 64}};
  const auto* type = std::ranges::find(kTypes, yaml.text("data type"), &SampleType::name);
  if (type == kTypes.end()) yaml.refuse("data type");
  const std::string& order = yaml.text("byte order");
  if (order != "<" && order != ">") yaml.refuse("byte order");
  FileIndex index = index_planes(path, PlaneFormat::checked(yaml.count("width"), yaml.count("height"), *type),
                                 order == ">", yaml.count("frames"));
  for (const char* key : {"camera.pixelsize", "pixelsize"}) {
    if (const double size = yaml.has(key) ? parse_number<double>(yaml.text(key)).value_or(0) : 0; size > 0)
      index.pixel_size = {size, size, "YAML file"};
  }
  return index;
}

}  // namespace sparseloc
