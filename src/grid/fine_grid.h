#pragma once

#include <cstdint>
#include <vector>

#include "core/image.h"

namespace sparseloc {

/// The grid on which the solvers place molecules: L by L fine pixels for each camera pixel.
struct FineGrid {
  static constexpr int kMaxUpsample = 16;

  Size frame;
  int upsample = 4;  ///< L.

  Size size() const { return {frame.width * upsample, frame.height * upsample}; }
  uint32_t index(Pixel fine) const { return static_cast<uint32_t>(fine.y) * size().width + fine.x; }
  Pixel pixel(uint32_t index) const {
    const auto width = static_cast<uint32_t>(size().width);
    return {static_cast<int>(index % width), static_cast<int>(index / width)};
  }
};

struct SparseEntry {
  uint32_t index = 0;
  float value = 0;

  bool operator==(const SparseEntry&) const = default;
};

/// The non-zero entries of a vector on the fine grid, by increasing index.
using SparseVector = std::vector<SparseEntry>;

/// Calls `visit(index, a's value, b's value)` wherever either has an entry, by increasing index.
template <typename Visit>
void for_each_in_union(const SparseVector& a, const SparseVector& b, Visit visit) {
  auto i = a.begin();
  auto j = b.begin();
  while (i != a.end() || j != b.end()) {
    const bool in_a = j == b.end() || (i != a.end() && i->index <= j->index);
    const bool in_b = i == a.end() || (j != b.end() && j->index <= i->index);
    visit(in_a ? i->index : j->index, in_a ? i->value : 0.0F, in_b ? j->value : 0.0F);
    if (in_a) ++i;
    if (in_b) ++j;
  }
}

inline SparseVector to_sparse(const Image& dense) {
  SparseVector sparse;
  for (size_t i = 0; i < dense.area(); ++i) {
    if (dense[i] != 0) sparse.push_back({static_cast<uint32_t>(i), dense[i]});
  }
  return sparse;
}

inline Image to_dense(const SparseVector& sparse, Size size) {
  Image dense(size);
  for (const SparseEntry& entry : sparse) dense[entry.index] = entry.value;
  return dense;
}

}  // namespace sparseloc
