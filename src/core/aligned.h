#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <vector>

namespace sparseloc {

/// Allocates on cache lines, so that no wide vector load straddles two.
template <typename T>
struct CacheLineAllocator {
  using value_type = T;
  static constexpr size_t kLine = 64;

  CacheLineAllocator() = default;
  template <typename Other>
  explicit CacheLineAllocator(const CacheLineAllocator<Other>& /*other*/) {}

  /// The C library's own aligned blocks cost many times as much as plain ones. The byte before the values says how far
  /// into such a one they start.
  T* allocate(size_t count) {
    auto* block = static_cast<unsigned char*>(::operator new(count * sizeof(T) + kLine));
    const size_t skipped = kLine - reinterpret_cast<uintptr_t>(block) % kLine;
    block[skipped - 1] = static_cast<unsigned char>(skipped);
    return reinterpret_cast<T*>(block + skipped);
  }
  void deallocate(T* values, size_t /*count*/) {
    auto* start = reinterpret_cast<unsigned char*>(values);
    ::operator delete(start - start[-1]);
  }
  bool operator==(const CacheLineAllocator&) const = default;
};

template <typename T>
using AlignedVector = std::vector<T, CacheLineAllocator<T>>;

/// Leaves numbers that are given no value as it finds them.
template <typename T, typename Base = std::allocator<T>>
struct UnsetAllocator : Base {
  template <typename Other>
  struct rebind {  // NOLINT(readability-identifier-naming)
    using other = UnsetAllocator<Other, typename std::allocator_traits<Base>::template rebind_alloc<Other>>;
  };
  template <typename Other, typename... Values>
  void construct(Other* place, Values&&... values) {
    if constexpr (sizeof...(values) == 0) {
      ::new (static_cast<void*>(place)) Other;
    } else {
      ::new (static_cast<void*>(place)) Other(std::forward<Values>(values)...);
    }
  }
};

/// For a caller that sets every value.
using UnsetFloats = std::vector<float, UnsetAllocator<float, CacheLineAllocator<float>>>;

/// Has `count` values fetched from memory, while other work goes on. The processor's own guesses start too late for
/// rows of a tile.
inline void prefetch(const float* values, int count) {
  constexpr int kPerLine = 16;
  for (int i = 0; i < count; i += kPerLine) __builtin_prefetch(values + i, 0, 2);
  // GCC drops a call of any function that does nothing but prefetch.
  asm volatile("");
}

/// Scratch memory for `count` values. It never shrinks, so reuse costs nothing.
template <typename T>
T* at_least(AlignedVector<T>& buffer, size_t count) {
  if (buffer.size() < count) buffer.resize(count);
  return buffer.data();
}

}  // namespace sparseloc
