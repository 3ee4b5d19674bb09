#include "io/file/json.h"

#include "core/text.h"
#include "io/file/line_reader.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {
namespace {

std::string compact(const Json& json) { return json.dump(-1, ' ', false, Json::error_handler_t::replace); }

void append_indented(const Json& json, size_t depth, std::string& text) {  // NOLINT(misc-no-recursion)
  const bool is_list = json.is_array() && !json.empty() && (json.front().is_object() || json.front().is_string());
  if (json.empty() || !(json.is_object() || is_list)) {
    text += compact(json);
    return;
  }
  text += is_list ? '[' : '{';
  for (auto item = json.begin(); item != json.end(); ++item) {
    text.append(item == json.begin() ? "\n" : ",\n").append(2 * depth + 2, ' ');
    if (!is_list) text.append(compact(item.key())).append(": ");
    append_indented(*item, depth + 1, text);
  }
  text.append("\n").append(2 * depth, ' ').append(is_list ? "]" : "}");
}

/// For each `StoredKind`, a key that only it has, and what users call it.
constexpr std::array<std::pair<const char*, const char*>, 6> kStoredKinds{{{"noise", "a calibration"},
                                                                           {"x_terms", "a map from 'register'"},
                                                                           {"command_line", "the record of a run"},
                                                                           {"calibration", "a checkpoint"},
                                                                           {"widefield", "a report's pictures"},
                                                                           {"verdict", "the result of 'check'"}}};

}  // namespace

std::string to_text(const Json& json) {
  std::string text;
  append_indented(json, 0, text);
  return text + '\n';
}

Json read_versioned_json(const Path& path, StoredKind kind, int newest_version) {
  const auto limit_depth = [&](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
    constexpr int kMaxDepth = 32;
    if (depth > kMaxDepth) fail("{} is nested too deeply to be a file of sparseloc's", path.string());
    return true;
  };
  Json json;
  try {
    json = Json::parse(read_text(path), limit_depth);
  } catch (const Json::exception& error) {
    fail("{} is not valid JSON: {}", path.string(), error.what());
  }
  if (!json.is_object() || !json["format_version"].is_number_integer() || json["format_version"] < 1) {
    fail("{} has no valid format_version, so sparseloc did not write it", path.string());
  }
  // Each kind counts its versions by itself.
  const auto& [own_key, own_name] = kStoredKinds.at(static_cast<size_t>(kind));
  for (const auto& [key, name] : kStoredKinds) {
    if (json.contains(key) && !json.contains(own_key)) fail("{} is {}, and not {}", path.string(), name, own_name);
  }
  if (json["format_version"] > newest_version) {
    fail("{} has format version {}, and this sparseloc reads up to {}; upgrade sparseloc", path.string(),
         compact(json["format_version"]), newest_version);
  }
  return json;
}

double to_number(const Json& value, double low, double high, std::string_view name) {
  const double number = value.is_number() ? value.get<double>() : NAN;
  if (!(number >= low && number <= high))
    fail("{} is {:.40}, not a number from {} to {}", name, compact(value), low, high);
  return number;
}

double number_at(const Json& object, const char* key, double low, double high) {
  return to_number(object.at(key), low, high, key);
}

int integer_at(const Json& object, const char* key, int low, int high) {
  return static_cast<int>(number_at(object, key, low, high));
}

Json rect_to_json(Rect rect) { return {{"x", rect.x}, {"y", rect.y}, {"width", rect.width}, {"height", rect.height}}; }

Rect rect_from_json(const Json& json) {
  return {integer_at(json, "x", 0, kMaxFrameSide), integer_at(json, "y", 0, kMaxFrameSide),
          integer_at(json, "width", 1, kMaxFrameSide), integer_at(json, "height", 1, kMaxFrameSide)};
}

Json image_to_json(const Image& image) {
  Json values = Json::array();
  values.get_ref<Json::array_t&>().reserve(image.area());
  // The double that prints as briefly as the float does. Maps have long runs of one value.
  double brief = 0;
  for (size_t i = 0; i < image.area(); ++i) {
    if (i == 0 || image[i] != image[i - 1]) brief = parse_number<double>(fmt::format("{}", image[i])).value_or(0);
    values.push_back(brief);
  }
  return {{"width", image.width()}, {"height", image.height()}, {"values", std::move(values)}};
}

Image image_from_json(const Json& json) {
  const Size size{integer_at(json, "width", 1, kMaxFrameSide), integer_at(json, "height", 1, kMaxFrameSide)};
  const Json& values = json.at("values");
  if (!values.is_array() || values.size() != size.area())
    fail("an image of {}x{} has {} values", size.width, size.height, values.size());
  Image image(size);
  for (size_t i = 0; i < image.area(); ++i) image[i] = static_cast<float>(to_number(values[i], -1e30, 1e30, "a pixel"));
  return image;
}

std::vector<double> numbers_at(const Json& object, const char* key, double low, double high, size_t least_count,
                               size_t most_count) {
  std::vector<double> numbers;
  for (const Json& value : object.at(key)) numbers.push_back(to_number(value, low, high, key));
  if (numbers.size() < least_count || numbers.size() > most_count) fail("{} has {} values", key, numbers.size());
  return numbers;
}

}  // namespace sparseloc
