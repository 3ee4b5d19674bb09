// Kernels on the square patch of pixels that one molecule lights, for a PSF that is not separable.
// Part of kernels.cpp; the guard lets Highway compile it once for each instruction set.
#if defined(SPARSELOC_PATCH_KERNELS) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELOC_PATCH_KERNELS
#undef SPARSELOC_PATCH_KERNELS
#else
#define SPARSELOC_PATCH_KERNELS
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <array>
#include <type_traits>

#include "simd/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace sparseloc::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Sums over the columns of a patch, four by four, so in the same order at any vector width.
class ColumnSums {
 public:
  template <typename Tag, typename Vector>
  HWY_INLINE void add(Tag d, Vector values) {
    alignas(64) std::array<FourFloats, kBlock / 4> quarters{};
    hn::Store(values, d, reinterpret_cast<float*>(quarters.data()));
    for (size_t i = 0; 4 * i < hn::Lanes(d); ++i) sums_ += quarters[i];
  }

  HWY_INLINE float total() const { return (sums_[0] + sums_[2]) + (sums_[1] + sums_[3]); }
  /// The totals of four, for the price of about two.
  static HWY_INLINE FourFloats totals(const std::array<ColumnSums, 4>& four) {
    const auto halved = [](FourFloats a, FourFloats b) {
      return __builtin_shufflevector(a, b, 0, 1, 4, 5) + __builtin_shufflevector(a, b, 2, 3, 6, 7);
    };
    const FourFloats low = halved(four[0].sums_, four[1].sums_);
    const FourFloats high = halved(four[2].sums_, four[3].sums_);
    return __builtin_shufflevector(low, high, 0, 2, 4, 6) + __builtin_shufflevector(low, high, 1, 3, 5, 7);
  }

 private:
  FourFloats sums_{};
};

/// One vector's width of a patch's columns, and the pixels under it. The smallest patch is taken two rows at a time,
/// as if it were a block wide and half as high.
template <typename Tag, typename Side>
struct Strip {
  static constexpr bool kIsFolded = std::is_same_v<Side, std::integral_constant<int, kHalfBlock>>;
  static constexpr bool kHasTwoRows = kIsFolded && hn::MaxLanes(Tag()) > kHalfBlock;

  Tag d;
  Side side;
  int column;
  ptrdiff_t stride;  ///< Of the image.

  HWY_INLINE int rows() const { return kIsFolded ? kHalfBlock / 2 : side; }
  HWY_INLINE int in_patch(int row) const { return row * (kIsFolded ? kBlock : side) + column; }
  HWY_INLINE ptrdiff_t in_image() const {
    return kIsFolded ? column / kHalfBlock * stride + column % kHalfBlock : column;
  }
  HWY_INLINE ptrdiff_t image_step() const { return kIsFolded ? 2 * stride : stride; }

  HWY_INLINE auto load(const float* pixels) const {
    if constexpr (kHasTwoRows) {
      // The scalar target has no such function, so it is left to be found through its arguments.
      return Combine(d, hn::LoadU(hn::Half<Tag>(), pixels + stride), hn::LoadU(hn::Half<Tag>(), pixels));
    } else {
      return hn::LoadU(d, pixels);
    }
  }
  HWY_INLINE void store(hn::Vec<Tag> values, float* pixels) const {
    if constexpr (kHasTwoRows) {
      hn::StoreU(hn::LowerHalf(hn::Half<Tag>(), values), hn::Half<Tag>(), pixels);
      hn::StoreU(UpperHalf(hn::Half<Tag>(), values), hn::Half<Tag>(), pixels + stride);
    } else {
      hn::StoreU(values, d, pixels);
    }
  }
};

/// Calls `visit(tag, column)` for each vector's width of columns.
template <typename Side, typename Visit>
HWY_INLINE void for_each_column(Side side, const Visit& visit) {
  const hn::CappedTag<float, kBlock> wide;
  const hn::CappedTag<float, kHalfBlock> narrow;
  for (int x = 0; x < (side & -kBlock); x += static_cast<int>(hn::Lanes(wide))) visit(wide, x);
  for (int x = side & -kBlock; x < side; x += static_cast<int>(hn::Lanes(narrow))) visit(narrow, x);
}

/// Calls `visit(tag, strip)` for each `Strip`.
template <typename Side, typename Visit>
HWY_INLINE void for_each_patch_strip(Side side, ptrdiff_t stride, const Visit& visit) {
  const auto visit_strip = [&](auto d, int x) HWY_ATTR { visit(d, Strip<decltype(d), Side>{d, side, x, stride}); };
  if constexpr (Strip<hn::CappedTag<float, kBlock>, Side>::kIsFolded) {
    for_each_column(kBlock, visit_strip);
  } else {
    for_each_column(side, visit_strip);
  }
}

/// Calls `work(side)`. The usual sides are constants, so their loops unroll.
template <typename Work>
HWY_INLINE auto with_side(int side, const Work& work) {
  if (side == kHalfBlock) return work(std::integral_constant<int, kHalfBlock>());
  if (side == kBlock) return work(std::integral_constant<int, kBlock>());
  if (side == kBlock + kHalfBlock) return work(std::integral_constant<int, kBlock + kHalfBlock>());
  if (side == 2 * kBlock) return work(std::integral_constant<int, 2 * kBlock>());
  return work(side);
}

template <typename Tag>
HWY_INLINE auto load_table(Tag d, const int16_t* values) {
  return hn::ConvertTo(d, hn::PromoteTo(hn::RebindToSigned<Tag>(), hn::LoadU(hn::Rebind<int16_t, Tag>(), values)));
}

template <typename Side>
HWY_INLINE void blend(const TableCell& cell, Side side, float* HWY_RESTRICT patch) {
  const int16_t *c0 = cell.corners[0], *c1 = cell.corners[1], *c2 = cell.corners[2], *c3 = cell.corners[3];
  const hn::CappedTag<float, kBlock> d;
  const auto w0 = hn::Set(d, cell.unit * cell.shares[0]), w1 = hn::Set(d, cell.unit * cell.shares[1]),
             w2 = hn::Set(d, cell.unit * cell.shares[2]), w3 = hn::Set(d, cell.unit * cell.shares[3]);
  for (int at = 0; at < side * side; at += static_cast<int>(hn::Lanes(d))) {
    const auto light =
        hn::MulAdd(load_table(d, c0 + at), w0,
                   hn::MulAdd(load_table(d, c1 + at), w1,
                              hn::MulAdd(load_table(d, c2 + at), w2, hn::Mul(load_table(d, c3 + at), w3))));
    hn::Store(light, d, patch + at);
  }
}

HWY_FLATTEN inline void blend_patch(const TableCell& cell, int patch_side, float* patch) {
  with_side(patch_side, [&](auto side) HWY_ATTR { blend(cell, side, patch); });
}

HWY_FLATTEN inline void add_patch(const float* patch, int patch_side, float light, float* image, ptrdiff_t stride) {
  with_side(patch_side, [&](auto side) HWY_ATTR {
    for_each_patch_strip(side, stride, [&](auto d, auto strip) HWY_ATTR {
      float* pixels = image + strip.in_image();
      for (int y = 0; y < strip.rows(); ++y, pixels += strip.image_step())
        strip.store(hn::MulAdd(hn::LoadU(d, patch + strip.in_patch(y)), hn::Set(d, light), strip.load(pixels)), pixels);
    });
  });
}

template <typename Side>
HWY_INLINE float exchange(const float* from, const float* from_lights, const float* to, const float* to_lights,
                          const FitWindows& windows, Side side) {
  ColumnSums rise;
  for_each_patch_strip(side, windows.stride, [&](auto d, auto strip) HWY_ATTR {
    auto total = hn::Zero(d);
    for (int frame = 0; frame < windows.frames; ++frame) {
      const auto from_light = hn::Set(d, from_lights[frame]), to_light = hn::Set(d, to_lights[frame]);
      float* residuals = windows[frame].residual + strip.in_image();
      const float* weights = windows[frame].weight + strip.in_image();
      auto sum = hn::Zero(d);
      for (int y = 0; y < strip.rows(); ++y, residuals += strip.image_step(), weights += strip.image_step()) {
        const auto change = hn::MulSub(hn::LoadU(d, to + strip.in_patch(y)), to_light,
                                       hn::Mul(hn::LoadU(d, from + strip.in_patch(y)), from_light));
        const auto residual = strip.load(residuals);
        sum = hn::MulAdd(hn::Mul(change, strip.load(weights)), hn::MulSub(change, hn::Set(d, 0.5F), residual), sum);
        strip.store(hn::Sub(residual, change), residuals);
      }
      total = hn::Add(total, sum);
    }
    rise.add(d, total);
  });
  return rise.total();
}

HWY_FLATTEN inline float exchange_track(const float* from, const float* from_lights, const float* to,
                                        const float* to_lights, const FitWindows& windows) {
  return with_side(windows.side,
                   [&](auto side) HWY_ATTR { return exchange(from, from_lights, to, to_lights, windows, side); });
}

HWY_FLATTEN inline float exchange_patch(const float* from, float from_light, const float* to, float to_light,
                                        const FitWindow& window) {
  return exchange_track(from, &from_light, to, &to_light,
                        {&window.residual, &window.weight, 1, 0, window.stride, window.side});
}

HWY_FLATTEN inline float shift_track(const float* from, const float* from_lights, const TableCell& cell, float* to,
                                     const float* to_lights, const FitWindows& windows) {
  return with_side(windows.side, [&](auto side) HWY_ATTR {
    blend(cell, side, to);
    return exchange(from, from_lights, to, to_lights, windows, side);
  });
}

HWY_FLATTEN inline Projection project_patch(const float* patch, const FitWindow& window) {
  return with_side(window.side, [&](auto side) HWY_ATTR {
    ColumnSums on_residual;
    ColumnSums on_itself;
    for_each_patch_strip(side, window.stride, [&](auto d, auto strip) HWY_ATTR {
      auto cross = hn::Zero(d);
      auto own = hn::Zero(d);
      ptrdiff_t at = strip.in_image();
      for (int y = 0; y < strip.rows(); ++y, at += strip.image_step()) {
        const auto light = hn::LoadU(d, patch + strip.in_patch(y));
        const auto weighted = hn::Mul(light, strip.load(window.weight + at));
        cross = hn::MulAdd(weighted, strip.load(window.residual + at), cross);
        own = hn::MulAdd(weighted, light, own);
      }
      on_residual.add(d, cross);
      on_itself.add(d, own);
    });
    return Projection{on_residual.total(), on_itself.total()};
  });
}

HWY_FLATTEN inline float overlap_patches(const float* patch, const float* other, Pixel shift, const FitWindow& window) {
  return with_side(window.side, [&](auto side) HWY_ATTR {
    const int top = std::max(-shift.y, 0);
    const int bottom = side - std::max(shift.y, 0);
    ColumnSums overlap;
    for_each_column(side, [&](auto d, int x) HWY_ATTR {
      if (x + shift.x >= side || x + shift.x + static_cast<int>(hn::Lanes(d)) <= 0) return;
      const auto add_row = [&](auto sum, int y) HWY_ATTR {
        return hn::MulAdd(
            hn::Mul(hn::LoadU(d, patch + y * side + x), hn::LoadU(d, other + (y + shift.y) * side + x + shift.x)),
            hn::LoadU(d, window.weight + y * window.stride + x), sum);
      };
      // Two sums need not wait for each other.
      auto even = hn::Zero(d);
      auto odd = hn::Zero(d);
      int y = top;
      for (; y + 1 < bottom; y += 2) {
        even = add_row(even, y);
        odd = add_row(odd, y + 1);
      }
      if (y < bottom) even = add_row(even, y);
      const auto columns = hn::Iota(d, static_cast<float>(x + shift.x));
      const auto is_shared =
          hn::And(hn::Ge(columns, hn::Zero(d)), hn::Lt(columns, hn::Set(d, static_cast<float>(side))));
      overlap.add(d, hn::IfThenElseZero(is_shared, hn::Add(even, odd)));
    });
    return overlap.total();
  });
}

/// For each corner of a cell, its sum against the pixels that `pull_at(tag, strip, row)` gives.
template <typename Side, typename Pull>
HWY_INLINE FourFloats hold_against_corners(const TableCell& cell, Side side, ptrdiff_t stride, const Pull& pull_at) {
  std::array<ColumnSums, 4> sums;
  const int16_t *c0 = cell.corners[0], *c1 = cell.corners[1], *c2 = cell.corners[2], *c3 = cell.corners[3];
  for_each_patch_strip(side, stride, [&](auto d, auto strip) HWY_ATTR {
    auto on0 = hn::Zero(d), on1 = on0, on2 = on0, on3 = on0;
    for (int y = 0; y < strip.rows(); ++y) {
      const int at = strip.in_patch(y);
      const auto pull = pull_at(d, strip, y);
      on0 = hn::MulAdd(load_table(d, c0 + at), pull, on0);
      on1 = hn::MulAdd(load_table(d, c1 + at), pull, on1);
      on2 = hn::MulAdd(load_table(d, c2 + at), pull, on2);
      on3 = hn::MulAdd(load_table(d, c3 + at), pull, on3);
    }
    sums[0].add(d, on0);
    sums[1].add(d, on1);
    sums[2].add(d, on2);
    sums[3].add(d, on3);
  });
  return ColumnSums::totals(sums) * cell.unit;
}

/// Adds a frame's light * weight * residual to the `pull` of the frames before. Returns sum(weight * patch * residual).
template <bool kIsFirst, typename Side>
HWY_INLINE float pull_in_frame(const float* patch, float light, const FitWindow& window, Side side, float* pull) {
  ColumnSums force;
  for_each_patch_strip(side, window.stride, [&](auto d, auto strip) HWY_ATTR {
    auto sum = hn::Zero(d);
    ptrdiff_t under = strip.in_image();
    for (int y = 0; y < strip.rows(); ++y, under += strip.image_step()) {
      const int at = strip.in_patch(y);
      const auto weighted = hn::Mul(strip.load(window.residual + under), strip.load(window.weight + under));
      sum = hn::MulAdd(weighted, hn::LoadU(d, patch + at), sum);
      hn::StoreU(hn::MulAdd(weighted, hn::Set(d, light), kIsFirst ? hn::Zero(d) : hn::LoadU(d, pull + at)), d,
                 pull + at);
    }
    force.add(d, sum);
  });
  return force.total();
}

HWY_FLATTEN inline PatchSlopes pull_on_track(const TableCell& cell, const float* patch, const float* lights,
                                             const FitWindows& windows, float* forces, float* scratch) {
  const FourFloats on = with_side(windows.side, [&](auto side) HWY_ATTR {
    if (windows.frames == 1) {
      const FitWindow window = windows[0];
      const FourFloats sums =
          hold_against_corners(cell, side, window.stride, [&](auto /*d*/, auto strip, int y) HWY_ATTR {
            const ptrdiff_t under = strip.in_image() + y * strip.image_step();
            return hn::Mul(strip.load(window.residual + under), strip.load(window.weight + under));
          });
      // The patch is a blend of the corners, and so its force is one of their sums.
      *forces =
          (sums[0] * cell.shares[0] + sums[1] * cell.shares[1]) + (sums[2] * cell.shares[2] + sums[3] * cell.shares[3]);
      return sums * *lights;
    }
    forces[0] = pull_in_frame<true>(patch, lights[0], windows[0], side, scratch);
    for (int frame = 1; frame < windows.frames; ++frame)
      forces[frame] = pull_in_frame<false>(patch, lights[frame], windows[frame], side, scratch);
    return hold_against_corners(
        cell, side, 0, [&](auto d, auto strip, int y) HWY_ATTR { return hn::LoadU(d, scratch + strip.in_patch(y)); });
  });
  const std::array<float, 3> rises{on[1] - on[0], on[2] - on[1], on[3] - on[2]};
  return {rises[cell.edges[0]], rises[cell.edges[1]], rises[cell.edges[2]]};
}

}  // namespace sparseloc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
