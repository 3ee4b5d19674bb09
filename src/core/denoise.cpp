#include "core/denoise.h"

#include <numeric>

#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

/// Calls `visit` with the index of each pixel, on several threads if there are many.
template <typename Visit>
void for_each_pixel(const Image& image, Visit visit) {
  const auto width = static_cast<size_t>(image.width());
  parallel_bands(image.height(), image.area(), [&](size_t first, size_t end) {
    for (size_t i = first * width; i < end * width; ++i) visit(i);
  });
}

}  // namespace

Image denoise(const Image& values, const Image& weights) {
  constexpr float kChance = 3;
  constexpr int kRepeats = 4;
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  if (!(total > 0)) return Image(values.size());
  // Floats cannot hold the squares of a camera's tiniest or largest weights.
  const auto unit = static_cast<float>(total / static_cast<double>(weights.area()));
  Image relative = weights;
  for (float& weight : relative) weight = weight / unit + 1e-9F;
  Image estimate(values.size(),
                 static_cast<float>(std::inner_product(values.begin(), values.end(), weights.begin(), 0.0) / total));
  for (const double sigma : {8.0, 4.0, 2.0, 1.2, 0.7}) {
    const std::vector<float> taps = gaussian_taps(sigma);
    std::vector<float> squared_taps = taps;
    for (float& tap : squared_taps) tap *= tap;
    const Image local_weight = filter_separable(relative, taps);
    Image variance = filter_separable(relative, squared_taps);
    for (size_t i = 0; i < variance.area(); ++i) variance[i] /= square(local_weight[i]) * unit;
    for (int repeat = 0; repeat < kRepeats; ++repeat) {
      Image detail = Image::unset(values.size());
      for_each_pixel(values,
                     [&](size_t i) { detail[i] = weights[i] > 0 ? (values[i] - estimate[i]) * relative[i] : 0; });
      detail = filter_separable(detail, taps);
      Image power = Image::unset(values.size());
      Image score = Image::unset(values.size());
      for_each_pixel(values, [&](size_t i) {
        detail[i] /= local_weight[i];
        power[i] = square(detail[i]);
        score[i] = power[i] / variance[i];
      });
      power = blur(power, 1.5 * sigma);
      score = blur(score, 1.5 * sigma);
      Image gain = Image::unset(values.size());
      for_each_pixel(values, [&](size_t i) {
        gain[i] = 1 - kChance / std::max(std::min(score[i], power[i] / variance[i]), kChance);
      });
      // A gain that changed faster than this scale would draw finer detail of its own.
      gain = blur(gain, sigma / 2);
      for_each_pixel(values, [&](size_t i) { estimate[i] += gain[i] * detail[i]; });
    }
  }
  return estimate;
}

void round_values(Image& image, double tolerance) {
  const double unit = std::pow(10.0, std::floor(std::log10(tolerance)));
  for (float& value : image) value = static_cast<float>(std::round(value / unit) * unit) + 0.0F;
}

}  // namespace sparseloc
