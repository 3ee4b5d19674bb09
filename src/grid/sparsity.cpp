#include "grid/sparsity.h"

namespace sparseloc {

SparseVector keep_largest(SparseVector x, int count) {
  if (std::ssize(x) <= count) return x;
  const auto precedes = [](const SparseEntry& a, const SparseEntry& b) {
    return a.value != b.value ? a.value > b.value : a.index < b.index;
  };
  SparseVector ranked = x;
  std::nth_element(ranked.begin(), ranked.begin() + count, ranked.end(), precedes);
  std::erase_if(x, [&](const SparseEntry& entry) { return !precedes(entry, ranked[count]); });
  return x;
}

}  // namespace sparseloc
