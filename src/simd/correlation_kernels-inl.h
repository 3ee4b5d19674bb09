// Kernels that correlate an image with the PSF on the fine grid, and search the result.
// Part of kernels.cpp; the guard lets Highway compile it once for each instruction set.
#if defined(SPARSELOC_CORRELATION_KERNELS) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELOC_CORRELATION_KERNELS
#undef SPARSELOC_CORRELATION_KERNELS
#else
#define SPARSELOC_CORRELATION_KERNELS
#endif

#include <hwy/highway.h>

#include <array>

#include "simd/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace sparseloc::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Along the rows: fine columns of the region, for each image row that reaches it. Four rows share each load.
inline void correlate_across(const Correlation& task, const float* profile, float* HWY_RESTRICT lines) {
  const hn::CappedTag<float, kBlock> d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  const ptrdiff_t width = task.region.width;
  const ptrdiff_t stride = task.stride;
  const ptrdiff_t upsample = task.upsample;
  const float* top = task.image + (task.region.y / task.upsample - task.reach) * stride;
  const int rows = task.scratch_rows();
  for (int x = 0; x < width; x += lanes) {
    const int fine = task.region.x + x;
    const int first = fine / task.upsample - task.reach;
    const int last = (fine + lanes - 1) / task.upsample + task.reach;
    for (int y = 0; y < rows; y += 4) {
      const float* pixels = top + y * stride;
      auto sum0 = hn::Zero(d);
      auto sum1 = sum0;
      auto sum2 = sum0;
      auto sum3 = sum0;
      for (int p = first; p <= last; ++p) {
        const auto light = hn::LoadU(d, profile + fine - p * upsample);
        sum0 = hn::MulAdd(light, hn::Set(d, pixels[p]), sum0);
        sum1 = hn::MulAdd(light, hn::Set(d, pixels[p + stride]), sum1);
        sum2 = hn::MulAdd(light, hn::Set(d, pixels[p + 2 * stride]), sum2);
        sum3 = hn::MulAdd(light, hn::Set(d, pixels[p + 3 * stride]), sum3);
      }
      float* out = lines + y * width + x;
      hn::StoreU(sum0, d, out);
      hn::StoreU(sum1, d, out + width);
      hn::StoreU(sum2, d, out + 2 * width);
      hn::StoreU(sum3, d, out + 3 * width);
    }
  }
}

/// Down the columns: four fine rows from `y` on, two vectors at a time, so that eight sums are in flight.
inline void correlate_down(const Correlation& task, int y) {
  const hn::CappedTag<float, kBlock> d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  const ptrdiff_t width = task.region.width;
  const ptrdiff_t upsample = task.upsample;
  const ptrdiff_t term_size = task.scratch_rows() * width;
  const int fine = task.region.y + y;
  const int top = task.region.y / task.upsample - task.reach;
  const int first = fine / task.upsample - task.reach;
  const int last = (fine + 3) / task.upsample + task.reach;
  for (int x = 0; x < width; x += 2 * lanes) {
    // A last vector that has no partner is taken twice.
    const int apart = x + lanes < width ? lanes : 0;
    auto left0 = hn::Zero(d);
    auto left1 = left0;
    auto left2 = left0;
    auto left3 = left0;
    auto right0 = left0;
    auto right1 = left0;
    auto right2 = left0;
    auto right3 = left0;
    const float* lines = task.scratch + x;
    for (const float* profile : task.down) {
      for (int p = first; p <= last; ++p) {
        const auto left = hn::LoadU(d, lines + (p - top) * width);
        const auto right = hn::LoadU(d, lines + (p - top) * width + apart);
        const float* light = profile + fine - p * upsample;
        const auto accumulate = [&](int row, auto& left_sum, auto& right_sum) HWY_ATTR {
          left_sum = hn::MulAdd(left, hn::Set(d, light[row]), left_sum);
          right_sum = hn::MulAdd(right, hn::Set(d, light[row]), right_sum);
        };
        accumulate(0, left0, right0);
        accumulate(1, left1, right1);
        accumulate(2, left2, right2);
        accumulate(3, left3, right3);
      }
      lines += term_size;
    }
    const auto store = [&](int row, auto left_sum, auto right_sum) HWY_ATTR {
      const float* scale = task.scale[fine + row] + task.region.x + x;
      float* out = task.result + (y + row) * width + x;
      hn::StoreU(hn::Mul(left_sum, hn::LoadU(d, scale)), d, out);
      hn::StoreU(hn::Mul(right_sum, hn::LoadU(d, scale + apart)), d, out + apart);
    };
    store(0, left0, right0);
    store(1, left1, right1);
    store(2, left2, right2);
    store(3, left3, right3);
  }
}

inline void correlate(const Correlation& task) {
  float* lines = task.scratch;
  for (const float* profile : task.across) {
    correlate_across(task, profile, lines);
    lines += static_cast<ptrdiff_t>(task.scratch_rows()) * task.region.width;
  }
  for (int y = 0; y < task.region.height; y += Correlation::kRowStep) correlate_down(task, y);
}

inline void column_peaks(const float* values, Patch patch, float* peaks, float* peak_rows) {
  const hn::CappedTag<float, kBlock> d;
  for (int x = 0; x < patch.columns; x += static_cast<int>(hn::Lanes(d))) {
    auto best = hn::LoadU(d, values + x);
    auto best_row = hn::Zero(d);
    auto row = best_row;
    for (int y = 1; y < patch.rows; ++y) {
      const auto value = hn::LoadU(d, values + y * patch.stride + x);
      row = hn::Add(row, hn::Set(d, 1));
      best_row = hn::IfThenElse(hn::Gt(value, best), row, best_row);
      best = hn::Max(value, best);
    }
    hn::StoreU(best, d, peaks + x);
    hn::StoreU(best_row, d, peak_rows + x);
  }
}

inline int find_above(const float* values, int count, float threshold) {
  const hn::CappedTag<float, kBlock> d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  int i = 0;
  // Nearly all values are below, so skip several vectors at a test.
  for (; i + 4 * lanes <= count; i += 4 * lanes) {
    const float* at = values + i;
    const auto left = hn::Max(hn::LoadU(d, at), hn::LoadU(d, at + lanes));
    at += lanes + lanes;
    const auto right = hn::Max(hn::LoadU(d, at), hn::LoadU(d, at + lanes));
    if (!hn::AllFalse(d, hn::Gt(hn::Max(left, right), hn::Set(d, threshold)))) break;
  }
  for (; i + lanes <= count; i += lanes) {
    const auto above = hn::Gt(hn::LoadU(d, values + i), hn::Set(d, threshold));
    if (!hn::AllFalse(d, above)) return i + static_cast<int>(hn::FindFirstTrue(d, above));
  }
  while (i < count && !(values[i] > threshold)) ++i;
  return i;
}

inline void fold_lines(const float* source, ptrdiff_t step, const float* taps, int radius, float* target,
                       ptrdiff_t count) {
  const hn::CappedTag<float, kBlock> d;
  const auto lanes = static_cast<ptrdiff_t>(hn::Lanes(d));
  const auto middle = [&](ptrdiff_t x) HWY_ATTR { return hn::Mul(hn::LoadU(d, source + x), hn::Set(d, taps[0])); };
  const auto with_pair = [&](auto sum, int t, ptrdiff_t x) HWY_ATTR {
    return hn::MulAdd(hn::Add(hn::LoadU(d, source + x - t * step), hn::LoadU(d, source + x + t * step)),
                      hn::Set(d, taps[t]), sum);
  };
  ptrdiff_t x = 0;
  for (; x + 4 * lanes <= count; x += 4 * lanes) {
    const std::array at{x, x + lanes, x + 2 * lanes, x + 3 * lanes};
    auto s0 = middle(at[0]), s1 = middle(at[1]), s2 = middle(at[2]), s3 = middle(at[3]);
    for (int t = 1; t <= radius; ++t) {
      s0 = with_pair(s0, t, at[0]);
      s1 = with_pair(s1, t, at[1]);
      s2 = with_pair(s2, t, at[2]);
      s3 = with_pair(s3, t, at[3]);
    }
    hn::StoreU(s0, d, target + at[0]);
    hn::StoreU(s1, d, target + at[1]);
    hn::StoreU(s2, d, target + at[2]);
    hn::StoreU(s3, d, target + at[3]);
  }
  for (; x < count; x += lanes) {
    auto sum = middle(x);
    for (int t = 1; t <= radius; ++t) sum = with_pair(sum, t, x);
    hn::StoreU(sum, d, target + x);
  }
}

inline void stretch_lines(const Stretch& task) {
  const hn::CappedTag<float, kBlock> d;
  const hn::RebindToSigned<decltype(d)> whole;
  const auto [width, height] = task.size;
  const ptrdiff_t length = task.length;
  for (int x = 0; x < length; x += static_cast<int>(hn::Lanes(d))) {
    const auto picks =
        hn::IndicesFromVec(d, hn::Sub(hn::LoadU(whole, task.before + x), hn::Set(whole, task.before[x])));
    const auto shares = hn::LoadU(d, task.shares + x);
    const float* nodes = task.nodes + task.before[x];
    float* line = task.lines + x;
    for (int y = 0; y < height; ++y, nodes += width, line += length) {
      const auto first = hn::TableLookupLanes(hn::LoadU(d, nodes), picks);
      const auto second = hn::TableLookupLanes(hn::LoadU(d, nodes + 1), picks);
      hn::StoreU(hn::Add(first, hn::Mul(shares, hn::Sub(second, first))), d, line);
    }
  }
}

}  // namespace sparseloc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
