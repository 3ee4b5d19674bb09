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

 private:
  FourFloats sums_{};
};

/// Calls `strip(tag, column)` for each vector's width of columns.
template <typename Side, typename Strip>
HWY_INLINE void for_each_patch_strip(Side side, const Strip& strip) {
  const hn::CappedTag<float, kBlock> wide;
  const hn::CappedTag<float, kHalfBlock> narrow;
  for (int x = 0; x < (side & -kBlock); x += static_cast<int>(hn::Lanes(wide))) strip(wide, x);
  for (int x = side & -kBlock; x < side; x += static_cast<int>(hn::Lanes(narrow))) strip(narrow, x);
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
    for_each_patch_strip(side, [&](auto d, int x) HWY_ATTR {
      float* pixels = image + x;
      for (int y = 0; y < side; ++y, pixels += stride)
        hn::StoreU(hn::MulAdd(hn::LoadU(d, patch + y * side + x), hn::Set(d, light), hn::LoadU(d, pixels)), d, pixels);
    });
  });
}

template <typename Side>
HWY_INLINE float exchange(const float* from, const float* from_lights, const float* to, const float* to_lights,
                          const FitWindows& windows, Side side) {
  ColumnSums rise;
  const ptrdiff_t stride = windows.stride;
  for_each_patch_strip(side, [&](auto d, int x) HWY_ATTR {
    auto total = hn::Zero(d);
    for (int frame = 0; frame < windows.frames; ++frame) {
      const auto from_light = hn::Set(d, from_lights[frame]), to_light = hn::Set(d, to_lights[frame]);
      float* residuals = windows[frame].residual + x;
      const float* weights = windows[frame].weight + x;
      auto sum = hn::Zero(d);
      for (int y = 0; y < side; ++y, residuals += stride, weights += stride) {
        const auto change = hn::MulSub(hn::LoadU(d, to + y * side + x), to_light,
                                       hn::Mul(hn::LoadU(d, from + y * side + x), from_light));
        const auto residual = hn::LoadU(d, residuals);
        sum = hn::MulAdd(hn::Mul(change, hn::LoadU(d, weights)), hn::MulSub(change, hn::Set(d, 0.5F), residual), sum);
        hn::StoreU(hn::Sub(residual, change), d, residuals);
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
    for_each_patch_strip(side, [&](auto d, int x) HWY_ATTR {
      auto cross = hn::Zero(d);
      auto own = hn::Zero(d);
      ptrdiff_t at = x;
      for (int y = 0; y < side; ++y, at += window.stride) {
        const auto light = hn::LoadU(d, patch + y * side + x);
        const auto weighted = hn::Mul(light, hn::LoadU(d, window.weight + at));
        cross = hn::MulAdd(weighted, hn::LoadU(d, window.residual + at), cross);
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
    for_each_patch_strip(side, [&](auto d, int x) HWY_ATTR {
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

/// Adds a frame's light * weight * residual to the `pull` of the frames before. The last frame holds that sum against
/// the cell's corners instead, and adds to `rises` from each to the next. Returns sum(weight * patch * residual).
template <bool kIsFirst, bool kIsLast, typename Side>
HWY_INLINE float pull_in_frame(const TableCell& cell, const float* patch, float light, const FitWindow& window,
                               Side side, float* pull, std::array<ColumnSums, 3>& rises) {
  ColumnSums force;
  const int16_t *c0 = cell.corners[0], *c1 = cell.corners[1], *c2 = cell.corners[2], *c3 = cell.corners[3];
  for_each_patch_strip(side, [&](auto d, int x) HWY_ATTR {
    auto sum = hn::Zero(d), on0 = sum, on1 = sum, on2 = sum, on3 = sum;
    ptrdiff_t under = x;
    for (int y = 0; y < side; ++y, under += window.stride) {
      const int at = y * side + x;
      const auto weighted = hn::Mul(hn::LoadU(d, window.residual + under), hn::LoadU(d, window.weight + under));
      sum = hn::MulAdd(weighted, hn::LoadU(d, patch + y * side + x), sum);
      const auto all = kIsFirst ? hn::Mul(weighted, hn::Set(d, light))
                                : hn::MulAdd(weighted, hn::Set(d, light), hn::LoadU(d, pull + at));
      if (!kIsLast) {
        hn::StoreU(all, d, pull + at);
        continue;
      }
      on0 = hn::MulAdd(load_table(d, c0 + at), all, on0);
      on1 = hn::MulAdd(load_table(d, c1 + at), all, on1);
      on2 = hn::MulAdd(load_table(d, c2 + at), all, on2);
      on3 = hn::MulAdd(load_table(d, c3 + at), all, on3);
    }
    force.add(d, sum);
    if (!kIsLast) return;
    rises[0].add(d, hn::Sub(on1, on0));
    rises[1].add(d, hn::Sub(on2, on1));
    rises[2].add(d, hn::Sub(on3, on2));
  });
  return force.total();
}

/// The same for a track of one frame. Its patch is a blend of the corners, and so its force is one of their sums.
template <typename Side>
HWY_INLINE float pull_in_only_frame(const TableCell& cell, float light, const FitWindow& window, Side side,
                                    std::array<float, 3>& rises) {
  ColumnSums force;
  std::array<ColumnSums, 3> steps;
  const int16_t *c0 = cell.corners[0], *c1 = cell.corners[1], *c2 = cell.corners[2], *c3 = cell.corners[3];
  for_each_patch_strip(side, [&](auto d, int x) HWY_ATTR {
    auto on0 = hn::Zero(d), on1 = on0, on2 = on0, on3 = on0;
    ptrdiff_t under = x;
    for (int y = 0; y < side; ++y, under += window.stride) {
      const int at = y * side + x;
      const auto weighted = hn::Mul(hn::LoadU(d, window.residual + under), hn::LoadU(d, window.weight + under));
      on0 = hn::MulAdd(load_table(d, c0 + at), weighted, on0);
      on1 = hn::MulAdd(load_table(d, c1 + at), weighted, on1);
      on2 = hn::MulAdd(load_table(d, c2 + at), weighted, on2);
      on3 = hn::MulAdd(load_table(d, c3 + at), weighted, on3);
    }
    force.add(
        d,
        hn::MulAdd(on0, hn::Set(d, cell.shares[0]),
                   hn::MulAdd(on1, hn::Set(d, cell.shares[1]),
                              hn::MulAdd(on2, hn::Set(d, cell.shares[2]), hn::Mul(on3, hn::Set(d, cell.shares[3]))))));
    steps[0].add(d, hn::Sub(on1, on0));
    steps[1].add(d, hn::Sub(on2, on1));
    steps[2].add(d, hn::Sub(on3, on2));
  });
  rises = {light * steps[0].total(), light * steps[1].total(), light * steps[2].total()};
  return cell.unit * force.total();
}

HWY_FLATTEN inline PatchSlopes pull_on_track(const TableCell& cell, const float* patch, const float* lights,
                                             const FitWindows& windows, float* forces, float* scratch) {
  std::array<float, 3> totals;
  if (windows.frames == 1) {
    *forces = with_side(
        windows.side, [&](auto side) HWY_ATTR { return pull_in_only_frame(cell, *lights, windows[0], side, totals); });
  } else {
    totals = with_side(windows.side, [&](auto side) HWY_ATTR {
      std::array<ColumnSums, 3> rises;
      const int last = windows.frames - 1;
      forces[0] = pull_in_frame<true, false>(cell, patch, lights[0], windows[0], side, scratch, rises);
      for (int frame = 1; frame < last; ++frame)
        forces[frame] = pull_in_frame<false, false>(cell, patch, lights[frame], windows[frame], side, scratch, rises);
      forces[last] = pull_in_frame<false, true>(cell, patch, lights[last], windows[last], side, scratch, rises);
      return std::array{rises[0].total(), rises[1].total(), rises[2].total()};
    });
  }
  return {cell.unit * totals[cell.edges[0]], cell.unit * totals[cell.edges[1]], cell.unit * totals[cell.edges[2]]};
}

}  // namespace sparseloc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
