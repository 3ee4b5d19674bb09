#pragma once

#include <string>
#include <vector>

namespace sparseloc {

/// One item of an ND2 file's metadata: a number, a list of flags, or a group of other items.
struct Nd2Item {
  std::string name;
  double number = 0;
  std::vector<Nd2Item> children{};

  /// Null if it has no child of this name.
  const Nd2Item* child(std::string_view wanted) const;
  /// The first item below this one that has this name; null if there is none.
  const Nd2Item* find(std::string_view wanted) const;
  double number_of(std::string_view wanted, double fallback) const;
  /// The first group, from this one down, that has a child of this name.
  const Nd2Item* group_with(std::string_view wanted) const;
};

/// From a chunk of version 2, which is XML, or of version 3, which is binary.
Nd2Item parse_nd2_metadata(std::string_view bytes, bool is_xml);

}  // namespace sparseloc
