// Kernels on the square patch of pixels that one molecule lights, for a PSF that is not separable.
// Part of kernels.cpp; the guard lets Highway compile it once for each instruction set.
#if defined(SPARSELOC_PATCH_KERNELS) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELOC_PATCH_KERNELS
#undef SPARSELOC_PATCH_KERNELS
#else
#define SPARSELOC_PATCH_KERNELS
#endif

#include <hwy/highway.h>

#include <array>
#include <type_traits>

#include "simd/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace sparseloc::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Sums over the columns of a patch, in the same order at any vector width.
class ColumnSums {
 public:
  /// Columns must come in order, from zero.
  template <typename Tag, typename Vector>
  HWY_INLINE void add(Tag d, int column, Vector values) {
    float* place = &sums_[column % kBlock];
    hn::Store(column < kBlock ? values : hn::Add(hn::Load(d, place), values), d, place);
  }

  HWY_INLINE float total() const { return fold_block(sums_.data()); }

 private:
  alignas(64) std::array<float, kBlock> sums_{};
};

template <int kMostLanes, typename Side, typename Strip>
HWY_INLINE void for_each_strip_of(Side side, Strip strip) {
  const hn::CappedTag<float, kMostLanes> d;
  for (int x = 0; x < side; x += static_cast<int>(hn::Lanes(d))) strip(d, x, side);
}

/// Calls `strip(tag, column, side)` for each vector's width of columns. The usual sides are constants, so their loops
/// unroll.
template <typename Strip>
HWY_INLINE void for_each_patch_strip(int side, Strip strip) {
  if (side == kBlock) return for_each_strip_of<kBlock>(std::integral_constant<int, kBlock>(), strip);
  if (side == kHalfBlock) return for_each_strip_of<kHalfBlock>(std::integral_constant<int, kHalfBlock>(), strip);
  side % kBlock == 0 ? for_each_strip_of<kBlock>(side, strip) : for_each_strip_of<kHalfBlock>(side, strip);
}

template <int kPlanes>
HWY_INLINE void blend_planes(const TableCell& cell, int patch_side, float* HWY_RESTRICT patch) {
  std::array<float, 8> shares{};
  for (int corner = 0; corner < 4 * kPlanes; ++corner)
    shares[corner] = ((corner & 1) != 0 ? cell.right : 1 - cell.right) *
                     ((corner & 2) != 0 ? cell.down : 1 - cell.down) * ((corner & 4) != 0 ? cell.deep : 1 - cell.deep);
  const ptrdiff_t down = cell.row_step;
  [[maybe_unused]] const ptrdiff_t deep = cell.plane_step;
  for_each_patch_strip(patch_side, [&](auto d, int x, auto side) HWY_ATTR {
    const auto w0 = hn::Set(d, shares[0]), w1 = hn::Set(d, shares[1]), w2 = hn::Set(d, shares[2]),
               w3 = hn::Set(d, shares[3]);
    [[maybe_unused]] const auto w4 = hn::Set(d, shares[4]), w5 = hn::Set(d, shares[5]), w6 = hn::Set(d, shares[6]),
                                w7 = hn::Set(d, shares[7]);
    const int right = side * side;
    const auto blend = [&](const float* at, auto a, auto b, auto c, auto e) HWY_ATTR {
      return hn::MulAdd(hn::Load(d, at), a,
                        hn::MulAdd(hn::Load(d, at + right), b,
                                   hn::MulAdd(hn::Load(d, at + down), c, hn::Mul(hn::Load(d, at + down + right), e))));
    };
    const float* at = cell.first + x;
    for (int y = 0; y < side; ++y, at += side) {
      auto light = blend(at, w0, w1, w2, w3);
      if constexpr (kPlanes == 2) light = hn::Add(light, blend(at + deep, w4, w5, w6, w7));
      hn::Store(light, d, patch + y * 2 * side + x);
    }
  });
}

inline void blend_patch(const TableCell& cell, int side, float* patch) {
  cell.plane_step == 0 ? blend_planes<1>(cell, side, patch) : blend_planes<2>(cell, side, patch);
}

inline PatchSlopes patch_slopes(const TableCell& cell, int patch_side, const float* pull) {
  ColumnSums by_right;
  ColumnSums by_down;
  ColumnSums by_deep;
  for_each_patch_strip(patch_side, [&](auto d, int x, auto side) HWY_ATTR {
    const auto lerp = [&](auto from, auto to, float share)
                          HWY_ATTR { return hn::MulAdd(hn::Sub(to, from), hn::Set(d, share), from); };
    const int right = side * side;
    const auto dot_plane = [&](const float* at, auto& a, auto& b, auto& c, auto& e) HWY_ATTR {
      for (int y = 0; y < side; ++y, at += side) {
        const auto force = hn::Load(d, pull + y * side + x);
        a = hn::MulAdd(hn::Load(d, at), force, a);
        b = hn::MulAdd(hn::Load(d, at + right), force, b);
        c = hn::MulAdd(hn::Load(d, at + cell.row_step), force, c);
        e = hn::MulAdd(hn::Load(d, at + cell.row_step + right), force, e);
      }
    };
    auto c0 = hn::Zero(d), c1 = c0, c2 = c0, c3 = c0, c4 = c0, c5 = c0, c6 = c0, c7 = c0;
    dot_plane(cell.first + x, c0, c1, c2, c3);
    if (cell.plane_step != 0) dot_plane(cell.first + cell.plane_step + x, c4, c5, c6, c7);
    const auto m0 = lerp(c0, c4, cell.deep), m1 = lerp(c1, c5, cell.deep);
    const auto m2 = lerp(c2, c6, cell.deep), m3 = lerp(c3, c7, cell.deep);
    by_right.add(d, x, lerp(hn::Sub(m1, m0), hn::Sub(m3, m2), cell.down));
    by_down.add(d, x, lerp(hn::Sub(m2, m0), hn::Sub(m3, m1), cell.right));
    by_deep.add(d, x,
                lerp(lerp(hn::Sub(c4, c0), hn::Sub(c5, c1), cell.right),
                     lerp(hn::Sub(c6, c2), hn::Sub(c7, c3), cell.right), cell.down));
  });
  return {by_right.total(), by_down.total(), cell.plane_step != 0 ? by_deep.total() : 0};
}

inline void add_patch(const float* patch, int patch_side, float light, float* image, ptrdiff_t stride) {
  for_each_patch_strip(patch_side, [&](auto d, int x, auto side) HWY_ATTR {
    float* pixels = image + x;
    for (int y = 0; y < side; ++y, pixels += stride)
      hn::StoreU(hn::MulAdd(hn::Load(d, patch + y * 2 * side + x), hn::Set(d, light), hn::LoadU(d, pixels)), d, pixels);
  });
}

inline float exchange_patch(const float* from, float from_light, const float* to, float to_light, FitWindow window) {
  ColumnSums rise;
  for_each_patch_strip(window.side, [&](auto d, int x, auto side) HWY_ATTR {
    auto sum = hn::Zero(d);
    ptrdiff_t at = x;
    for (int y = 0; y < side; ++y, at += window.stride) {
      const auto change = hn::MulSub(hn::Load(d, to + y * 2 * side + x), hn::Set(d, to_light),
                                     hn::Mul(hn::Load(d, from + y * 2 * side + x), hn::Set(d, from_light)));
      const auto residual = hn::LoadU(d, window.residual + at);
      sum = hn::MulAdd(hn::Mul(change, hn::LoadU(d, window.weight + at)),
                       hn::MulSub(change, hn::Set(d, 0.5F), residual), sum);
      hn::StoreU(hn::Sub(residual, change), d, window.residual + at);
    }
    rise.add(d, x, sum);
  });
  return rise.total();
}

inline Projection project_patch(const float* patch, FitWindow window) {
  ColumnSums on_residual;
  ColumnSums on_itself;
  for_each_patch_strip(window.side, [&](auto d, int x, auto side) HWY_ATTR {
    auto cross = hn::Zero(d);
    auto own = hn::Zero(d);
    ptrdiff_t at = x;
    for (int y = 0; y < side; ++y, at += window.stride) {
      const auto light = hn::Load(d, patch + y * 2 * side + x);
      const auto weighted = hn::Mul(light, hn::LoadU(d, window.weight + at));
      cross = hn::MulAdd(weighted, hn::LoadU(d, window.residual + at), cross);
      own = hn::MulAdd(weighted, light, own);
    }
    on_residual.add(d, x, cross);
    on_itself.add(d, x, own);
  });
  return {on_residual.total(), on_itself.total()};
}

inline float overlap_patches(const float* patch, const float* other, int rows, FitWindow window) {
  ColumnSums overlap;
  for_each_patch_strip(window.side, [&](auto d, int x, auto side) HWY_ATTR {
    auto sum = hn::Zero(d);
    for (int y = 0; y < rows; ++y) {
      sum = hn::MulAdd(hn::Mul(hn::Load(d, patch + y * 2 * side + x), hn::LoadU(d, other + y * 2 * side + x)),
                       hn::LoadU(d, window.weight + y * window.stride + x), sum);
    }
    overlap.add(d, x, sum);
  });
  return overlap.total();
}

inline float gather_pull(const float* patch, float light, FitWindow window, bool afresh, float* pull) {
  ColumnSums on_residual;
  for_each_patch_strip(window.side, [&](auto d, int x, auto side) HWY_ATTR {
    auto sum = hn::Zero(d);
    ptrdiff_t at = x;
    for (int y = 0; y < side; ++y, at += window.stride) {
      const auto weighted = hn::Mul(hn::LoadU(d, window.residual + at), hn::LoadU(d, window.weight + at));
      sum = hn::MulAdd(weighted, hn::Load(d, patch + y * 2 * side + x), sum);
      float* place = pull + y * side + x;
      hn::Store(hn::MulAdd(weighted, hn::Set(d, light), afresh ? hn::Zero(d) : hn::Load(d, place)), d, place);
    }
    on_residual.add(d, x, sum);
  });
  return on_residual.total();
}

}  // namespace sparseloc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
