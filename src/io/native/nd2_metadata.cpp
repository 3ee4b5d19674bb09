#include "io/native/nd2_metadata.h"

#include <pugixml.hpp>

#include "core/text.h"
#include "io/native/bytes.h"
#include "io/native/stored_plane.h"

namespace sparseloc {
namespace {

constexpr int kDeepestNd2Item = 40;

// NOLINTNEXTLINE(misc-no-recursion)
Nd2Item item_of_xml(pugi::xml_node node, int depth) {
  const std::string_view value = node.attribute("value").value();
  Nd2Item item{node.name(), value == "true" ? 1 : parse_number<double>(value).value_or(0)};
  for (const pugi::xml_node child : node.children()) {
    if (depth < kDeepestNd2Item) item.children.push_back(item_of_xml(child, depth + 1));
  }
  return item;
}

/// Each item is its type, its name in UTF-16, and its value.
// NOLINTNEXTLINE(misc-no-recursion)
void read_binary_items(std::string_view bytes, uint64_t count, int depth, Nd2Item& group) {
  enum Type {
    kFlag = 1,
    kInt32,
    kUint32,
    kInt64,
    kUint64,
    kDouble,
    kPointer,
    kText,
    kBytes,
    kGroup = 11,
    kPacked = 76
  };
  constexpr size_t kMostUnpacked = size_t{16} << 20;
  constexpr size_t kMostFlags = 10'000;
  if (depth > kDeepestNd2Item) fail("its metadata is damaged");
  for (ByteCursor cursor(bytes); count > 0 && cursor.rest().size() >= 2; --count) {
    const size_t before = cursor.rest().size();
    const auto type = cursor.take<uint8_t>();
    const auto letters = cursor.take<uint8_t>();
    if (type == kPacked) {
      cursor.take(10);
      return read_binary_items(unpack_zlib(cursor.rest(), kMostUnpacked).value_or(""), count,
                               depth + kDeepestNd2Item / 2, group);
    }
    if (type == 0) return;
    Nd2Item& item = group.children.emplace_back();
    std::ranges::copy_if(cursor.take(2 * uint64_t{letters}), std::back_inserter(item.name),
                         [](char c) { return c != 0; });
    switch (type) {
      case kFlag: item.number = cursor.take<uint8_t>(); break;
      case kInt32: item.number = cursor.take<int32_t>(); break;
      case kUint32: item.number = cursor.take<uint32_t>(); break;
      case kInt64:
      case kUint64:
      case kPointer: item.number = static_cast<double>(cursor.take<int64_t>()); break;
      case kDouble: item.number = cursor.take<double>(); break;
      case kText:
        while (cursor.take<uint16_t>() != 0) {
        }
        break;
      case kBytes:
        for (const char flag :
             cursor.take(cursor.take<uint64_t>()).substr(0, item.name.ends_with("Valid") ? kMostFlags : 0))
          item.children.push_back({"", flag != 0 ? 1.0 : 0.0});
        break;
      case kGroup: {
        const auto members = cursor.take<uint32_t>();
        const auto length = cursor.take<uint64_t>();
        read_binary_items(cursor.take(length - (before - cursor.rest().size())), members, depth + 1, item);
        // A table of where the members are.
        cursor.take(std::min<uint64_t>(uint64_t{8} * members, cursor.rest().size()));
        break;
      }
      default: fail("its metadata is damaged");
    }
  }
}

}  // namespace

const Nd2Item* Nd2Item::child(std::string_view wanted) const {
  const auto found = std::ranges::find(children, wanted, &Nd2Item::name);
  return found != children.end() ? &*found : nullptr;
}

// NOLINTNEXTLINE(misc-no-recursion)
const Nd2Item* Nd2Item::group_with(std::string_view wanted) const {
  if (child(wanted) != nullptr) return this;
  for (const Nd2Item& inner : children) {
    if (const Nd2Item* found = inner.group_with(wanted)) return found;
  }
  return nullptr;
}

const Nd2Item* Nd2Item::find(std::string_view wanted) const {
  const Nd2Item* group = group_with(wanted);
  return group != nullptr ? group->child(wanted) : nullptr;
}

double Nd2Item::number_of(std::string_view wanted, double fallback) const {
  const Nd2Item* item = find(wanted);
  return item != nullptr && std::abs(item->number) < 1e15 ? item->number : fallback;
}

Nd2Item parse_nd2_metadata(std::string_view bytes, bool is_xml) {
  if (is_xml) {
    pugi::xml_document tree;
    tree.load_buffer(bytes.data(), bytes.size());
    return item_of_xml(tree, 0);
  }
  Nd2Item root;
  read_binary_items(bytes, UINT64_MAX, 0, root);
  return root;
}

}  // namespace sparseloc
