#include "simd/symmetric_filter.h"

#include "core/aligned.h"
#include "simd/kernels.h"

namespace sparseloc {

Image filter_symmetric(Size size, std::span<const float> taps, const std::function<void(int, float*)>& make_row) {
  const int radius = static_cast<int>(taps.size()) / 2;
  const int width = round_up(size.width, kBlock);
  const int rim = round_up(radius, kBlock);
  // The latest rows take turns in these slots, and the last one stays zero.
  const int slots = std::min(2 * radius + 1, size.height);
  AlignedVector<float> ring(static_cast<size_t>(slots + 1) * width);
  const auto slot = [&](int y) {
    return &ring[static_cast<size_t>(y >= 0 && y < size.height ? y % slots : slots) * width];
  };
  std::vector<const float*> rows(size.height + 2 * static_cast<size_t>(radius));
  for (int i = 0; i < std::ssize(rows); ++i) rows[i] = slot(i - radius);
  AlignedVector<float> line(width + 2 * static_cast<size_t>(rim));
  std::vector<const float*> shifted(taps.size());
  for (size_t i = 0; i < shifted.size(); ++i) shifted[i] = &line[rim - radius + i];

  Image result = Image::unset(size);
  AlignedVector<float> finished(width);
  for (int y = -radius; y < size.height; ++y) {
    if (y + radius < size.height) make_row(y + radius, slot(y + radius));
    if (y < 0) continue;
    kernels().fold_lines(&rows[y + radius], &taps[radius], radius, &line[rim], width);
    kernels().fold_lines(&shifted[radius], &taps[radius], radius, finished.data(), width);
    std::copy_n(finished.data(), size.width, result.row(y));
  }
  return result;
}

Image filter_symmetric(const Image& image, std::span<const float> taps) {
  return filter_symmetric(image.size(), taps,
                          [&](int y, float* row) { std::copy_n(image.row(y), image.width(), row); });
}

}  // namespace sparseloc
