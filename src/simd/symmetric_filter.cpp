#include "simd/symmetric_filter.h"

#include "core/aligned.h"
#include "simd/kernels.h"

namespace sparseloc {

/// With zeros between the rows, each of the two passes runs along all of them as one line.
Image filter_symmetric(Size size, std::span<const float> taps, const std::function<void(int, float*)>& make_row) {
  const int radius = static_cast<int>(taps.size()) / 2;
  const ptrdiff_t stride = round_up(size.width + radius, kBlock);
  const ptrdiff_t count = size.height * stride;
  const ptrdiff_t rim = radius * stride;
  thread_local AlignedVector<float> scratch;
  float* const rows = at_least(scratch, 2 * count + 3 * rim) + rim;
  float* const filtered = rows + count + rim;
  std::fill_n(rows - rim, rim, 0.0F);
  for (int y = 0; y < size.height; ++y) {
    std::fill(rows + y * stride + size.width, rows + (y + 1) * stride, 0.0F);
    make_row(y, rows + y * stride);
  }
  std::fill_n(rows + count, rim, 0.0F);
  std::fill_n(filtered + count, radius, 0.0F);
  kernels().fold_lines(rows, stride, &taps[radius], radius, filtered, count);
  kernels().fold_lines(filtered, 1, &taps[radius], radius, rows, count);
  Image result = Image::unset(size);
  for (int y = 0; y < size.height; ++y) std::copy_n(rows + y * stride, size.width, result.row(y));
  return result;
}

Image filter_symmetric(const Image& image, std::span<const float> taps) {
  return filter_symmetric(image.size(), taps,
                          [&](int y, float* row) { std::copy_n(image.row(y), image.width(), row); });
}

}  // namespace sparseloc
