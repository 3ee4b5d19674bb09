#pragma once

#include <optional>

#include "io/file/json.h"

namespace sparseloc {

/// Reads values from a JSON object, or writes them to one, so that a format lists each field once, with its range.
/// Reading throws on a value that is missing or out of range. Writing changes no value.
class JsonFields {
 public:
  static JsonFields reading(const Json& json) { return {&json, nullptr}; }
  static JsonFields writing(Json& json) { return {nullptr, &json}; }

  bool is_reading() const { return from_ != nullptr; }
  /// A nested object. It is valid until this one gets another key.
  JsonFields operator[](const char* key) const { return is_reading() ? reading(from_->at(key)) : writing(slot(key)); }

  /// Whether a part is there, and not null. A writer knows that from `is_there`.
  bool has(const char* key, bool is_there) const {
    if (is_reading()) return !from_->at(key).is_null();
    slot(key) = nullptr;
    return is_there;
  }
  /// The same, which leaves a reader's `part` with the value `blank`.
  template <typename Part>
  bool has(const char* key, std::optional<Part>& part, Part blank = {}) const {
    if (has(key, part.has_value()) && !part) part = std::move(blank);
    return part.has_value();
  }

  /// Anything that needs no check but for its type.
  template <typename Value>
  void plain(const char* key, Value& value) const {
    transfer(
        key, value, [](const Value& own) { return Json(own); }, [](const Json& json) { return json.get<Value>(); });
  }
  template <typename Number>
  void number(const char* key, Number& value, double low, double high) const {
    transfer(
        key, value, [](Number own) { return Json(own); },
        [&](const Json& json) { return static_cast<Number>(to_number(json, low, high, key)); });
  }
  /// The same where this is an array.
  template <typename Number>
  void item(size_t index, const char* name, Number& value, double low, double high) const {
    if (is_reading()) value = static_cast<Number>(to_number(from_->at(index), low, high, name));
    if (!is_reading()) (*to_)[index] = value;
  }
  template <typename Number>
  void numbers(const char* key, std::vector<Number>& values, double low, double high, size_t least, size_t most) const {
    if (!is_reading()) return plain(key, values);
    const std::vector<double> read = numbers_at(*from_, key, low, high, least, most);
    values.assign(read.begin(), read.end());
  }
  template <typename Number, size_t Count>
  void numbers(const char* key, std::array<Number, Count>& values, double low, double high) const {
    std::vector<Number> all(values.begin(), values.end());
    numbers(key, all, low, high, Count, Count);
    std::ranges::copy(all, values.begin());
  }
  template <typename Enum>
  void name(const char* key, Enum& value) const {
    transfer(
        key, value, [](Enum own) { return Json(name_of(own)); },
        [&](const Json&) { return enum_at<Enum>(*from_, key); });
  }
  void rect(const char* key, Rect& value) const { transfer(key, value, rect_to_json, rect_from_json); }
  /// Where this is the image itself.
  void image(Image& value) const {
    if (is_reading()) value = image_from_json(*from_);
    if (!is_reading()) *to_ = image_to_json(value);
  }

  /// Calls `each(fields, item)`. A reader has added the item to `items` by then.
  template <typename Item, typename Each>
  void list(const char* key, std::vector<Item>& items, Each each) const {
    if (is_reading()) {
      for (const Json& entry : from_->at(key)) each(reading(entry), items.emplace_back());
      return;
    }
    Json& entries = slot(key) = Json::array();
    for (Item& one : items) each(writing(entries.emplace_back()), one);
  }

  /// For what no single range can say. Only a reader fails.
  void require(bool condition, std::string_view fault) const {
    if (is_reading() && !condition) fail("{}", fault);
  }

 private:
  JsonFields(const Json* from, Json* to) : from_(from), to_(to) {}

  Json& slot(const char* key) const {
    // An object that grows copies all that it holds, maps of a million numbers too.
    constexpr size_t kMostKeys = 32;
    if (to_->is_null()) *to_ = Json::object();
    to_->get_ref<Json::object_t&>().reserve(kMostKeys);
    return (*to_)[key];
  }

  template <typename Value, typename Write, typename Read>
  void transfer(const char* key, Value& value, Write write, Read read) const {
    if (is_reading()) value = read(from_->at(key));
    if (!is_reading()) slot(key) = write(value);
  }

  const Json* from_;
  Json* to_;
};

}  // namespace sparseloc
