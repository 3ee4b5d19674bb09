#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <string_view>

namespace sparseloc {

/// Specialized for each enumeration that users see, with `kNames`: an array of words in the enumerators' order.
template <typename Enum>
struct Names;

template <typename Enum>
std::string name_of(Enum value) {
  return std::string(Names<Enum>::kNames.at(static_cast<size_t>(value)));
}

template <typename Enum>
std::optional<Enum> from_name(std::string_view name) {
  const auto& names = Names<Enum>::kNames;
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) return std::nullopt;
  return static_cast<Enum>(found - names.begin());
}

}  // namespace sparseloc
