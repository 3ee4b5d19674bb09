// Kernels that draw many molecules on a small window, and find the forces on them.
// Part of kernels.cpp; the guard lets Highway compile it once for each instruction set.
#if defined(SPARSELOC_WINDOW_KERNELS) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELOC_WINDOW_KERNELS
#undef SPARSELOC_WINDOW_KERNELS
#else
#define SPARSELOC_WINDOW_KERNELS
#endif

#include <hwy/highway.h>

#include <array>
#include <bit>

#include "simd/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace sparseloc::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using HalfBlockTag = hn::CappedTag<float, kHalfBlock>;
using HalfBlockVector = hn::Vec<HalfBlockTag>;

/// Takes one term of a spot from two or three half blocks side by side.
template <int kStrips>
HWY_INLINE void subtract_strips(SeparableTerm term, int rows, float* pixels, ptrdiff_t stride) {
  const HalfBlockTag d;
  for (size_t lane = 0; lane < kHalfBlock; lane += hn::Lanes(d)) {
    const auto scaled = [&](int strip) HWY_ATTR {
      if (strip >= kStrips) return hn::Zero(d);
      return hn::Mul(hn::LoadU(d, term.across + strip * kHalfBlock + lane), hn::Set(d, term.amplitude));
    };
    const auto across0 = scaled(0);
    const auto across1 = scaled(1);
    const auto across2 = scaled(2);
    float* row = pixels + lane;
    for (int y = 0; y < rows; ++y, row += stride) {
      const auto down = hn::Set(d, term.down[y]);
      const auto subtract = [&](HalfBlockVector across, float* place)
                                HWY_ATTR { hn::Store(hn::NegMulAdd(across, down, hn::Load(d, place)), d, place); };
      subtract(across0, row);
      subtract(across1, row + kHalfBlock);
      if constexpr (kStrips > 2) subtract(across2, row + 2 * kHalfBlock);
    }
  }
}

inline void subtract_psfs(std::span<const PlacedPsf> spots, ProfileLayout layout, float* window, ptrdiff_t stride) {
  const int term_size = 2 * layout.pitch();
  for (const PlacedPsf& spot : spots) {
    // Starting on a half block keeps loads in line with the stores before them.
    const int shift = spot.first.x & (kHalfBlock - 1);
    for (int start = 0; start < layout.terms * term_size; start += term_size) {
      SeparableTerm term{spot.across + start - shift, spot.down + start, spot.light};
      float* pixels = window + spot.first.y * stride + spot.first.x - shift;
      // The last half block is often all zeros, but testing for that costs more than it saves.
      int columns = layout.pitch();
      for (; columns > 3 * kHalfBlock; columns -= kBlock, term.across += kBlock, pixels += kBlock)
        subtract_strips<2>(term, layout.taps, pixels, stride);
      if (columns > 2 * kHalfBlock) {
        subtract_strips<3>(term, layout.taps, pixels, stride);
      } else {
        subtract_strips<2>(term, layout.taps, pixels, stride);
      }
    }
  }
}

inline float weigh(const float* residual, const float* weight, size_t count, float* weighted) {
  const HalfBlockTag d;
  alignas(32) std::array<float, kHalfBlock> sums;
  for (size_t lane = 0; lane < kHalfBlock; lane += hn::Lanes(d)) {
    const auto add = [&](size_t i, HalfBlockVector sum) HWY_ATTR {
      const auto value = hn::Load(d, residual + i);
      const auto product = hn::Mul(value, hn::Load(d, weight + i));
      hn::Store(product, d, weighted + i);
      return hn::MulAdd(product, value, sum);
    };
    auto left = hn::Zero(d);
    auto right = hn::Zero(d);
    for (size_t i = lane; i < count; i += kBlock) {
      left = add(i, left);
      right = add(i + kHalfBlock, right);
    }
    hn::Store(hn::Add(left, right), d, &sums[lane]);
  }
  return (((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))) / 2;
}

/// Adds one term's products over one or two half blocks to the three sums.
template <bool kTwoStrips>
HWY_INLINE void sum_strips(const float* across, const float* down, ProfileLayout layout, const float* pixels,
                           ptrdiff_t stride, HalfBlockVector& plain, HalfBlockVector& by_x, HalfBlockVector& by_y) {
  const HalfBlockTag d;
  const float* down_slope = down + layout.pitch();
  auto left = hn::Zero(d);
  auto left_slope = hn::Zero(d);
  auto right = hn::Zero(d);
  auto right_slope = hn::Zero(d);
  for (int y = 0; y < layout.taps; ++y, pixels += stride) {
    const auto add_row = [&](HalfBlockVector row, HalfBlockVector& column, HalfBlockVector& slope) HWY_ATTR {
      column = hn::MulAdd(row, hn::Set(d, down[y]), column);
      slope = hn::MulAdd(row, hn::Set(d, down_slope[y]), slope);
    };
    add_row(hn::LoadU(d, pixels), left, left_slope);
    if constexpr (kTwoStrips) add_row(hn::LoadU(d, pixels + kHalfBlock), right, right_slope);
  }
  const auto add_columns = [&](const float* light, HalfBlockVector column, HalfBlockVector slope) HWY_ATTR {
    plain = hn::MulAdd(column, hn::LoadU(d, light), plain);
    by_x = hn::MulAdd(column, hn::LoadU(d, light + layout.pitch()), by_x);
    by_y = hn::MulAdd(slope, hn::LoadU(d, light), by_y);
  };
  add_columns(across, left, left_slope);
  if constexpr (kTwoStrips) add_columns(across + kHalfBlock, right, right_slope);
}

/// Three sums of a half block each, found together by turning them into the columns of a small table.
HWY_INLINE void fold_sums(const float* plain, const float* by_x, const float* by_y, PsfSums& sums) {
  const hn::CappedTag<float, 4> d;
  alignas(16) std::array<float, 16> table;
  for (size_t i = 0; i < 4; i += hn::Lanes(d)) {
    const auto fold = [&](const float* values)
                          HWY_ATTR { return hn::Add(hn::Load(d, values + i), hn::Load(d, values + i + 4)); };
    hn::StoreInterleaved4(fold(plain), fold(by_x), fold(by_y), hn::Zero(d), d, &table[4 * i]);
  }
  alignas(16) std::array<float, 4> totals;
  for (size_t i = 0; i < 4; i += hn::Lanes(d)) {
    const auto row = [&](size_t number) HWY_ATTR { return hn::Load(d, &table[4 * number + i]); };
    hn::Store(hn::Add(hn::Add(row(0), row(2)), hn::Add(row(1), row(3))), d, &totals[i]);
  }
  sums = std::bit_cast<PsfSums>(totals);
}

inline void sum_psfs(std::span<const PlacedPsf> spots, ProfileLayout layout, const float* window, ptrdiff_t stride,
                     PsfSums* sums) {
  const HalfBlockTag d;
  const int term_size = 2 * layout.pitch();
  for (const PlacedPsf& spot : spots) {
    alignas(32) std::array<std::array<float, kHalfBlock>, 3> lanes;
    for (size_t lane = 0; lane < kHalfBlock; lane += hn::Lanes(d)) {
      auto plain = hn::Zero(d);
      auto by_x = hn::Zero(d);
      auto by_y = hn::Zero(d);
      const float* pixels = window + spot.first.y * stride + spot.first.x + lane;
      for (int start = 0; start < layout.terms * term_size; start += term_size) {
        const float* across = spot.across + start + lane;
        int x = 0;
        for (; x + kHalfBlock < layout.taps; x += kBlock)
          sum_strips<true>(across + x, spot.down + start, layout, pixels + x, stride, plain, by_x, by_y);
        if (x < layout.taps)
          sum_strips<false>(across + x, spot.down + start, layout, pixels + x, stride, plain, by_x, by_y);
      }
      hn::Store(plain, d, &lanes[0][lane]);
      hn::Store(by_x, d, &lanes[1][lane]);
      hn::Store(by_y, d, &lanes[2][lane]);
    }
    fold_sums(lanes[0].data(), lanes[1].data(), lanes[2].data(), *sums++);
  }
}

}  // namespace sparseloc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
