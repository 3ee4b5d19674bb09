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

/// Draws `kCount` terms from registers, on top of `change` if `kOnTop`, and hands each finished vector to `use`.
template <int kCount, bool kOnTop, typename Use>
HWY_INLINE void draw_terms(const SeparableTerm* terms, int x, Patch patch, float* HWY_RESTRICT change, Use use) {
  const hn::CappedTag<float, kBlock> d;
  const auto lanes = static_cast<int>(hn::Lanes(d));
  const auto scaled = [&](int i, int side) HWY_ATTR {
    if (i >= kCount || side * lanes >= kBlock) return hn::Zero(d);
    return hn::Mul(hn::LoadU(d, terms[i].across + x + side * lanes), hn::Set(d, terms[i].amplitude));
  };
  const auto left0 = scaled(0, 0), left1 = scaled(1, 0), left2 = scaled(2, 0), left3 = scaled(3, 0);
  const auto right0 = scaled(0, 1), right1 = scaled(1, 1), right2 = scaled(2, 1), right3 = scaled(3, 1);
  std::array<const float*, kCount> down{};
  for (int i = 0; i < kCount; ++i) down[i] = terms[i].down;
  float* place = change + x;
  for (int y = 0; y < patch.rows; ++y, place += patch.columns) {
    const auto draw = [&](int side, auto across0, [[maybe_unused]] auto across1, [[maybe_unused]] auto across2,
                          [[maybe_unused]] auto across3) HWY_ATTR {
      float* pixels = place + side * lanes;
      auto light = hn::MulAdd(across0, hn::Set(d, down[0][y]), kOnTop ? hn::LoadU(d, pixels) : hn::Zero(d));
      if constexpr (kCount > 1) light = hn::MulAdd(across1, hn::Set(d, down[1][y]), light);
      if constexpr (kCount > 2) light = hn::MulAdd(across2, hn::Set(d, down[2][y]), light);
      if constexpr (kCount > 3) light = hn::MulAdd(across3, hn::Set(d, down[3][y]), light);
      hn::StoreU(light, d, pixels);
      use(y, side, light);
    };
    draw(0, left0, left1, left2, left3);
    if (lanes < kBlock) draw(1, right0, right1, right2, right3);
  }
}

/// Draws the last `kCount` terms and weighs the result in the same pass.
template <int kCount, bool kOnTop>
HWY_INLINE float weigh_terms(const SeparableTerm* terms, const float* residual, const float* weight, Patch patch,
                             float* change) {
  const hn::CappedTag<float, kBlock> d;
  const auto lanes = static_cast<int>(hn::Lanes(d));
  BlockSum sum;
  for (int x = 0; x < patch.columns; x += two_vectors(d)) {
    auto left = hn::Zero(d);
    auto right = hn::Zero(d);
    draw_terms<kCount, kOnTop>(terms, x, patch, change, [&](int y, int side, auto light) HWY_ATTR {
      const ptrdiff_t at = y * patch.stride + x + side * lanes;
      const auto excess = hn::MulSub(light, hn::Set(d, 0.5F), hn::LoadU(d, residual + at));
      auto& energy = side == 0 ? left : right;
      energy = hn::MulAdd(hn::Mul(light, hn::LoadU(d, weight + at)), excess, energy);
    });
    sum.add(x, left, right);
  }
  return sum.total();
}

template <bool kOnTop>
HWY_INLINE float weigh_last_terms(std::span<const SeparableTerm> terms, const float* residual, const float* weight,
                                  Patch patch, float* change) {
  switch (terms.size()) {
    case 1: return weigh_terms<1, kOnTop>(terms.data(), residual, weight, patch, change);
    case 2: return weigh_terms<2, kOnTop>(terms.data(), residual, weight, patch, change);
    case 3: return weigh_terms<3, kOnTop>(terms.data(), residual, weight, patch, change);
    default: return weigh_terms<4, kOnTop>(terms.data(), residual, weight, patch, change);
  }
}

inline float try_terms(std::span<const SeparableTerm> terms, const float* residual, const float* weight, Patch patch,
                       float* change) {
  if (terms.size() <= 4) return weigh_last_terms<false>(terms, residual, weight, patch, change);
  const auto unused = [](int /*y*/, int /*side*/, auto /*light*/) HWY_ATTR {};
  for (bool first = true; terms.size() > 4; terms = terms.subspan(4), first = false) {
    for (int x = 0; x < patch.columns; x += two_vectors(hn::CappedTag<float, kBlock>())) {
      if (first) {
        draw_terms<4, false>(terms.data(), x, patch, change, unused);
      } else {
        draw_terms<4, true>(terms.data(), x, patch, change, unused);
      }
    }
  }
  return weigh_last_terms<true>(terms, residual, weight, patch, change);
}

inline void subtract_change(const float* change, float* residual, Patch patch) {
  const hn::CappedTag<float, kBlock> d;
  for (int x = 0; x < patch.columns; x += static_cast<int>(hn::Lanes(d))) {
    const float* light = change + x;
    float* pixels = residual + x;
    for (int y = 0; y < patch.rows; ++y, light += patch.columns, pixels += patch.stride) {
      hn::StoreU(hn::Sub(hn::LoadU(d, pixels), hn::LoadU(d, light)), d, pixels);
    }
  }
}

}  // namespace sparseloc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
