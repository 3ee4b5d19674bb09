#pragma once

#include <charconv>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// Text helpers that ignore the locale.
namespace sparseloc {

std::string_view trim(std::string_view text);
std::string to_lower(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);
std::string join(const std::vector<std::string>& parts, std::string_view separator);

/// Compares runs of digits by their value, so that "f2" comes before "f10".
bool natural_less(std::string_view a, std::string_view b);

/// The number that the whole of `text` spells, blanks aside.
template <typename Number>
std::optional<Number> parse_number(std::string_view text) {
  text = trim(text);
  if (text.starts_with('+')) text.remove_prefix(1);
  Number value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

/// File names are bytes, and TOML holds only UTF-8. Bytes that are no UTF-8 become U+10FE80 to U+10FEFF, which are for
/// private use, and come back from those.
std::string escape_stray_bytes(std::string_view bytes);
std::string restore_stray_bytes(std::string_view text);

/// The length of a unit such as "nm", "um" or "micron", in any letter case.
std::optional<double> nanometres_per(std::string_view unit);
/// A positive time in milliseconds, from a number and a unit such as "s", "msec" or "min". No unit means seconds.
std::optional<double> to_milliseconds(std::string_view number, std::string_view unit);

}  // namespace sparseloc
