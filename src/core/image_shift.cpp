#include "core/image_shift.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "core/wide.h"

namespace sparseloc {
namespace {

/// How much `features` differ from `pattern` when that has moved by `shift`, on average where they overlap.
SPARSELOC_WIDE double mismatch(const Image& features, const Image& pattern, Pixel shift) {
  const Rect shared = Rect::covering(pattern.size()).moved(shift).clipped_to(pattern.size());
  std::vector<float> differences(shared.width);
  std::vector<float> sizes(shared.width);
  for (int y = shared.y; y < shared.bottom(); ++y) {
    const float* own = &features(shared.x, y);
    const float* other = &pattern(shared.x - shift.x, y - shift.y);
    for (int x = 0; x < shared.width; ++x) {
      differences[x] += std::abs(own[x] - other[x]);
      sizes[x] += std::abs(own[x]) + std::abs(other[x]);
    }
  }
  return std::accumulate(differences.begin(), differences.end(), 0.0) /
         std::accumulate(sizes.begin(), sizes.end(), 1e-30);
}

}  // namespace

Point best_shift(const Image& features, const Image& pattern, int stride) {
  const int reach = std::min(6, std::min(pattern.width(), pattern.height()) / (5 * stride)) * stride;
  Pixel best;
  double least = mismatch(features, pattern, best);
  const auto search = [&](Pixel centre, int radius, int step) {
    for (int y = centre.y - radius; y <= centre.y + radius; y += step) {
      for (int x = centre.x - radius; x <= centre.x + radius; x += step) {
        if (const double cost = mismatch(features, pattern, {x, y}); cost < least)
          std::tie(least, best) = std::pair(cost, Pixel{x, y});
      }
    }
  };
  search({}, reach, stride);
  for (int step = 0; step < stride; ++step) search(best, 1, 1);
  const auto between = [&](Pixel step) {
    const double before = mismatch(features, pattern, {best.x - step.x, best.y - step.y});
    const double after = mismatch(features, pattern, {best.x + step.x, best.y + step.y});
    return std::clamp((before - after) / (2 * std::max(before + after - 2 * least, 1e-30)), -0.5, 0.5);
  };
  return {best.x + between({1, 0}), best.y + between({0, 1})};
}

}  // namespace sparseloc
