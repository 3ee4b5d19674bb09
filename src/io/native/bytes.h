#pragma once

#include <cstring>
#include <string_view>

#include "core/error.h"

namespace sparseloc {

/// Takes little-endian values off the front of some bytes. Throws when they run out.
class ByteCursor {
 public:
  explicit ByteCursor(std::string_view bytes) : rest_(bytes) {}

  std::string_view rest() const { return rest_; }

  std::string_view take(uint64_t count) {
    if (count > rest_.size()) fail("its metadata is damaged");
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  template <typename Number>
  Number take() {
    Number value{};
    std::memcpy(&value, take(sizeof(value)).data(), sizeof(value));
    return value;
  }

 private:
  std::string_view rest_;
};

template <typename Number>
Number number_in(std::string_view bytes, size_t offset) {
  ByteCursor cursor(bytes);
  cursor.take(offset);
  return cursor.take<Number>();
}

}  // namespace sparseloc
