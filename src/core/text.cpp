#include "core/text.h"

#include <algorithm>
#include <array>
#include <map>

namespace sparseloc {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; }
char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

/// Removes the leading digits of `text` and returns them without leading zeros.
std::string_view take_number(std::string_view& text) {
  const auto length = static_cast<size_t>(std::find_if_not(text.begin(), text.end(), is_digit) - text.begin());
  const std::string_view digits = text.substr(0, length);
  text.remove_prefix(length);
  return digits.substr(std::min(digits.find_first_not_of('0'), length));
}

}  // namespace

std::string_view trim(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

std::string to_lower(std::string_view text) {
  std::string result(text);
  std::transform(result.begin(), result.end(), result.begin(), lower);
  return result;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (size_t end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
    parts.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  parts.push_back(text);
  return parts;
}

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string joined;
  for (size_t i = 0; i < parts.size(); ++i) joined.append(i == 0 ? "" : separator).append(parts[i]);
  return joined;
}

bool natural_less(std::string_view a, std::string_view b) {
  const bool tie_break = a < b;
  while (!a.empty() && !b.empty()) {
    if (is_digit(a.front()) && is_digit(b.front())) {
      const std::string_view m = take_number(a);
      const std::string_view n = take_number(b);
      if (m != n) return m.size() != n.size() ? m.size() < n.size() : m < n;
      continue;
    }
    if (lower(a.front()) != lower(b.front())) return lower(a.front()) < lower(b.front());
    a.remove_prefix(1);
    b.remove_prefix(1);
  }
  return a.empty() && b.empty() ? tie_break : a.empty();
}

namespace {

constexpr std::string_view kStrayPrefix = "\xf4\x8f";
constexpr unsigned kStrayThird = 0xb8;

/// Of the character at the start, or zero if there is none (Unicode, table 3-7).
size_t utf8_length(std::string_view bytes) {
  const auto at = [&](size_t i) { return i < bytes.size() ? static_cast<unsigned char>(bytes[i]) : 0; };
  const int first = at(0);
  const size_t length = first < 0x80   ? 1
                        : first < 0xc2 ? 0
                        : first < 0xe0 ? 2
                        : first < 0xf0 ? 3
                        : first < 0xf5 ? 4
                                       : 0;
  for (size_t i = 1; i < length; ++i) {
    const int low = i > 1 ? 0x80 : first == 0xe0 ? 0xa0 : first == 0xf0 ? 0x90 : 0x80;
    const int high = i > 1 ? 0xbf : first == 0xed ? 0x9f : first == 0xf4 ? 0x8f : 0xbf;
    if (at(i) < low || at(i) > high) return 0;
  }
  return length;
}

bool starts_with_stray_byte(std::string_view text) {
  return text.size() >= 4 && text.starts_with(kStrayPrefix) &&
         (static_cast<unsigned char>(text[2]) & 0xfeU) == kStrayThird + 2;
}

}  // namespace

std::string escape_stray_bytes(std::string_view bytes) {
  std::string text;
  while (!bytes.empty()) {
    const size_t length = starts_with_stray_byte(bytes) ? 0 : utf8_length(bytes);
    const auto byte = static_cast<unsigned char>(bytes.front());
    text += length > 0 ? bytes.substr(0, length) : kStrayPrefix;
    if (length == 0) text += {static_cast<char>(kStrayThird + byte / 64), static_cast<char>(0x80 + byte % 64)};
    bytes.remove_prefix(std::max<size_t>(length, 1));
  }
  return text;
}

std::string restore_stray_bytes(std::string_view text) {
  std::string bytes;
  while (!text.empty()) {
    const bool is_stray = starts_with_stray_byte(text);
    bytes += is_stray ? static_cast<char>((text[2] & 3) << 6 | (text[3] & 63)) : text.front();
    text.remove_prefix(is_stray ? 4 : 1);
  }
  return bytes;
}

std::optional<double> nanometres_per(std::string_view unit) {
  // Micro has many spellings: the micro sign and Greek mu in UTF-8, Latin-1, and ImageJ's escape.
  static const std::map<std::string_view, double> lengths{
      {"um", 1e3},         {"micron", 1e3},   {"micro", 1e3},        {"micrometer", 1e3}, {"\xc2\xb5m", 1e3},
      {"\xce\xbcm", 1e3},  {"\xb5m", 1e3},    {"\\u00b5m", 1e3},     {"\\u03bcm", 1e3},   {"nm", 1},
      {"nano", 1},         {"nanometer", 1},  {"mm", 1e6},           {"millimeter", 1e6}, {"cm", 1e7},
      {"centimeter", 1e7}, {"m", 1e9},        {"meter", 1e9},        {"pm", 1e-3},        {"picometer", 1e-3},
      {"angstrom", 0.1},   {"\xc3\x85", 0.1}, {"\xe2\x84\xab", 0.1}, {"\xc5", 0.1},       {"\\u00c5", 0.1},
      {"\\u212b", 0.1},    {"inch", 2.54e7},  {"inche", 2.54e7}};
  // Words may be plural, and British.
  std::string name = to_lower(trim(unit));
  if (name.size() > 4 && name.ends_with('s')) name.pop_back();
  if (name.ends_with("metre")) name.replace(name.size() - 2, 2, "er");
  const auto found = lengths.find(name);
  return found != lengths.end() ? std::optional(found->second) : std::nullopt;
}

std::optional<double> to_milliseconds(std::string_view number, std::string_view unit) {
  static const std::map<std::string_view, double> units{{"", 1e3},           {"s", 1e3},  {"sec", 1e3}, {"second", 1e3},
                                                        {"seconds", 1e3},    {"ms", 1},   {"msec", 1},  {"us", 1e-3},
                                                        {"\xc2\xb5s", 1e-3}, {"min", 6e4}};
  const auto found = units.find(trim(unit));
  const double time = found == units.end() ? 0 : found->second * parse_number<double>(number).value_or(0);
  return time > 0 ? std::optional(time) : std::nullopt;
}

}  // namespace sparseloc
