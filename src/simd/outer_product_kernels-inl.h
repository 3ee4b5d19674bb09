// Kernels that draw a molecule on a patch, or weigh it against one.
// Part of kernels.cpp; the guard lets Highway compile it once for each instruction set.
#if defined(SPARSELOC_OUTER_PRODUCT_KERNELS) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELOC_OUTER_PRODUCT_KERNELS
#undef SPARSELOC_OUTER_PRODUCT_KERNELS
#else
#define SPARSELOC_OUTER_PRODUCT_KERNELS
#endif

#include <hwy/highway.h>

#include <array>

#include "simd/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace sparseloc::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Loops take a left and a right vector at once, which share each row's loads. Where one vector fills a block, there
/// is no right one.
template <typename Tag>
HWY_INLINE int two_vectors(Tag d) {
  return static_cast<int>(HWY_MIN(2 * hn::Lanes(d), size_t{kBlock}));
}

/// The sum of an aligned block, in one order at any vector width.
HWY_INLINE float fold_block(const float* block) {
  const hn::CappedTag<float, 4> d;
  alignas(16) std::array<float, 4> folded;
  for (size_t i = 0; i < 4; i += hn::Lanes(d)) {
    const auto quarter = [&](size_t start) HWY_ATTR { return hn::Load(d, block + start + i); };
    hn::Store(hn::Add(hn::Add(quarter(0), quarter(8)), hn::Add(quarter(4), quarter(12))), d, &folded[i]);
  }
  return (folded[0] + folded[2]) + (folded[1] + folded[3]);
}

/// Running sums, one for each place in a block.
class BlockSum {
 public:
  HWY_INLINE BlockSum() {
    const hn::CappedTag<float, kBlock> d;
    for (size_t i = 0; i < kBlock; i += hn::Lanes(d)) hn::Store(hn::Zero(d), d, &sums_[i]);
  }

  /// Adds the `two_vectors` that start at `column` of a patch.
  template <typename Vector>
  HWY_INLINE void add(int column, Vector left, Vector right) {
    const hn::CappedTag<float, kBlock> d;
    const size_t lanes = hn::Lanes(d);
    float* place = &sums_[2 * lanes >= kBlock ? 0 : column % kBlock];
    hn::Store(hn::Add(hn::Load(d, place), left), d, place);
    if (lanes < kBlock) hn::Store(hn::Add(hn::Load(d, place + lanes), right), d, place + lanes);
  }

  HWY_INLINE float total() const { return fold_block(sums_.data()); }

 private:
  alignas(64) std::array<float, kBlock> sums_;
};

inline void add_term(const SeparableTerm& term, const float* column_mask, float* image, Patch patch) {
  const hn::CappedTag<float, kBlock> d;
  const auto lanes = static_cast<int>(hn::Lanes(d));
  const float* down = term.down;
  const auto scaled = [&](int x) HWY_ATTR {
    return hn::Mul(hn::Mul(hn::LoadU(d, term.across + x), hn::LoadU(d, column_mask + x)), hn::Set(d, term.amplitude));
  };
  for (int x = 0; x < patch.columns; x += two_vectors(d)) {
    const auto left = scaled(x);
    const auto right = lanes < kBlock ? scaled(x + lanes) : left;
    float* pixels = image + x;
    for (int y = 0; y < patch.rows; ++y, pixels += patch.stride) {
      const auto row = hn::Set(d, down[y]);
      hn::StoreU(hn::MulAdd(left, row, hn::LoadU(d, pixels)), d, pixels);
      if (lanes < kBlock) hn::StoreU(hn::MulAdd(right, row, hn::LoadU(d, pixels + lanes)), d, pixels + lanes);
    }
  }
}

inline float dot_term(const SeparableTerm& term, const float* image, Patch patch) {
  const hn::CappedTag<float, kBlock> d;
  const auto lanes = static_cast<int>(hn::Lanes(d));
  BlockSum sum;
  for (int x = 0; x < patch.columns; x += two_vectors(d)) {
    auto left = hn::Zero(d);
    auto right = hn::Zero(d);
    const float* pixels = image + x;
    for (int y = 0; y < patch.rows; ++y, pixels += patch.stride) {
      const auto row = hn::Set(d, term.down[y]);
      left = hn::MulAdd(hn::LoadU(d, pixels), row, left);
      if (lanes < kBlock) right = hn::MulAdd(hn::LoadU(d, pixels + lanes), row, right);
    }
    sum.add(x, hn::Mul(left, hn::LoadU(d, term.across + x)),
            hn::Mul(right, hn::LoadU(d, term.across + x + lanes % kBlock)));
  }
  return sum.total() * term.amplitude;
}

}  // namespace sparseloc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
