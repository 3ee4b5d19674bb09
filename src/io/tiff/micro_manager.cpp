#include "io/tiff/micro_manager.h"

#include <nlohmann/json.hpp>

#include <cmath>
#include <cstring>
#include <regex>

#include "core/text.h"

namespace sparseloc {
namespace {

/// The number after `"key":` in JSON text. A full parse of each plane's tag would take far longer than reading it.
template <typename Number>
std::optional<Number> json_number(std::string_view json, std::string_view quoted_key) {
  const size_t key = json.find(quoted_key);
  if (key == std::string_view::npos) return std::nullopt;
  const size_t start = std::min(json.find_first_not_of(": \"", key + quoted_key.size()), json.size());
  const size_t end = json.find_first_not_of(std::is_integral_v<Number> ? "0123456789" : "0123456789.Ee+-", start);
  return parse_number<Number>(json.substr(start, end - start));
}

int json_index(std::string_view json, std::string_view quoted_key) {
  return json_number<uint16_t>(json, quoted_key).value_or(0);
}

/// `text` starts with an object such as {"channel": "DAPI", "time": 3}. Users may add axes of their own. Those could be
/// anything, so they count as positions, which are never joined.
std::optional<PlaneNames> parse_axes_object(std::string_view text) {
  constexpr size_t kLongest = 2000;
  const nlohmann::json axes =
      nlohmann::json::parse(text.substr(0, std::min(text.find('}'), kLongest) + 1), nullptr, false);
  if (!axes.is_object()) return std::nullopt;
  std::vector<std::string> channel;
  std::vector<std::string> position;
  int64_t time = 0;
  int slice = 0;
  for (const auto& [key, value] : axes.items()) {
    const std::string axis = to_lower(key);
    const std::string name = value.is_string() ? value.get<std::string>() : value.dump();
    const int64_t number = parse_number<int32_t>(name).value_or(0);
    if (axis == "time" || axis == "t" || axis == "frame") {
      time += number * PlaneNames::kSlicesPerTime;
    } else if (axis == "z" || axis == "slice") {
      time += number;
      slice = static_cast<int>(number);
    } else {
      (axis == "channel" || axis == "camera" ? channel : position).push_back(name);
    }
  }
  return PlaneNames{channel.empty() ? "0" : join(channel, "/"), position.empty() ? "0" : join(position, "/"), time,
                    slice};
}

}  // namespace

TaggedPlane parse_plane_tag(std::string_view json) {
  constexpr std::string_view kKey = "\"Axes\"";
  if (const size_t key = json.find(kKey); key != std::string_view::npos) {
    const size_t start = std::min(json.find_first_not_of(": \n\t", key + kKey.size()), json.size());
    if (const auto names = parse_axes_object(json.substr(start))) return {*names, true};
  }
  return {{std::to_string(json_index(json, "\"ChannelIndex\"")), std::to_string(json_index(json, "\"PositionIndex\"")),
           0, json_index(json, "\"SliceIndex\"")}};
}

std::map<uint64_t, PlaneNames> read_ndtiff_index(const Path& tiff) {
  // Each entry is its axes and its file's name, both after their lengths, and then eight numbers.
  constexpr size_t kNumberBytes = 8 * sizeof(uint32_t);
  const Path path = tiff.parent_path() / "NDTiff.index";
  std::map<uint64_t, PlaneNames> planes;
  if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) return planes;
  const std::string contents = read_file(path);
  std::string_view rest = contents;
  const auto take = [&](size_t count) {
    const std::string_view taken = rest.substr(0, count);
    rest.remove_prefix(taken.size());
    return taken;
  };
  const auto number = [](std::string_view bytes) {
    uint32_t value = 0;
    if (bytes.size() >= sizeof(value)) std::memcpy(&value, bytes.data(), sizeof(value));
    return value;
  };
  while (const uint32_t length = number(take(sizeof(uint32_t)))) {
    const std::optional<PlaneNames> names = parse_axes_object(take(length));
    const std::string_view file = take(number(take(sizeof(uint32_t))));
    const uint32_t offset = number(take(kNumberBytes));
    if (names && file == tiff.filename().string()) planes[offset] = *names;
  }
  return planes;
}

std::optional<double> read_summary_z_step(const Path& tiff) {
  constexpr std::string_view kKey = "\"z-step_um\":";
  const std::string head = File(tiff, File::Mode::read).read_at(0, 1 << 16);
  const size_t key = head.find(kKey);
  if (key == std::string::npos) return std::nullopt;
  const size_t start = key + kKey.size();
  const double step =
      std::abs(parse_number<double>(head.substr(start, head.find_first_of(",}", start) - start)).value_or(0));
  return step > 0 ? std::optional(1000 * step) : std::nullopt;
}

std::optional<double> frame_time_between(std::string_view first_tag, std::string_view last_tag) {
  const auto frame = [](std::string_view tag) {
    const TaggedPlane plane = parse_plane_tag(tag);
    return plane.has_axes ? plane.names.time / PlaneNames::kSlicesPerTime
                          : json_number<int>(tag, "\"FrameIndex\"").value_or(0);
  };
  const auto elapsed = [](std::string_view tag) {
    return json_number<double>(tag, "\"ElapsedTime-ms\"").value_or(NAN);
  };
  const int64_t frames = frame(last_tag) - frame(first_tag);
  const double time = elapsed(last_tag) - elapsed(first_tag);
  return frames > 0 && time > 0 ? std::optional(time / static_cast<double>(frames)) : std::nullopt;
}

std::optional<PlaneNames> parse_plane_file_name(const Path& file) {
  static const std::regex version_2(R"(img_channel(\d+)_position(\d+)_time\d+_z(\d+)\.tiff?)");
  static const std::regex version_1(R"(img_\d{6,}_(.*)_\d{3,}\.tiff?)");
  const std::string name = file.filename().string();
  std::smatch parts;
  if (std::regex_match(name, parts, version_2))
    return PlaneNames{parts[1], parts[2], 0, parse_number<int>(parts[3].str()).value_or(0)};
  if (!std::regex_match(name, parts, version_1)) return std::nullopt;
  // Its channels go by name, even when that is a wavelength, and each position has a folder.
  const std::string folder = std::filesystem::absolute(file).lexically_normal().parent_path().filename().string();
  return PlaneNames{"named " + parts[1].str(), folder.find("Pos") != std::string::npos ? folder : "0"};
}

}  // namespace sparseloc
