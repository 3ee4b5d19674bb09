#pragma once

#include <nlohmann/json.hpp>

#include "core/error.h"
#include "core/image.h"
#include "core/names.h"
#include "io/file/file.h"

namespace sparseloc {

/// Keeps keys in the order in which they were written, for people to read.
using Json = nlohmann::ordered_json;

/// Indents objects and keeps arrays of numbers on one line. Bytes that are not UTF-8 become U+FFFD.
std::string to_text(const Json& json);

enum class StoredKind { calibration, channel_map, run_record, manifest, views, check };

/// Reads one of our files. Throws if it is of another kind, or its `format_version` is not from 1 to `newest_version`.
Json read_versioned_json(const Path& path, StoredKind kind, int newest_version);

/// Runs `read` on a file's JSON, and turns what is missing or mistyped in it into an error that names the file.
template <typename Read>
auto read_json_file(const Path& path, StoredKind kind, int newest_version, Read read) {
  const Json json = read_versioned_json(path, kind, newest_version);
  try {
    return read(json);
  } catch (const Json::exception& error) {
    fail("{} is damaged, or is another kind of file: {}", path.string(), error.what());
  } catch (const Error& error) {
    fail("{} is damaged: {}", path.string(), error.what());
  }
}

/// A number that must lie from `low` to `high`.
double to_number(const Json& value, double low, double high, std::string_view name);
double number_at(const Json& object, const char* key, double low, double high);
int integer_at(const Json& object, const char* key, int low, int high);

std::vector<double> numbers_at(const Json& object, const char* key, double low, double high, size_t least_count,
                               size_t most_count);

template <typename Enum>
Enum enum_at(const Json& object, const char* key) {
  const std::optional<Enum> value = from_name<Enum>(object.at(key).get<std::string>());
  if (!value) fail("{} is '{:.40}', which is unknown", key, object.at(key).get<std::string>());
  return *value;
}

Json rect_to_json(Rect rect);
Rect rect_from_json(const Json& json);
/// With the fewest digits that give each float back.
Json image_to_json(const Image& image);
Image image_from_json(const Json& json);

}  // namespace sparseloc
