#include "core/denoise.h"

#include <numeric>

#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {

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
      Image detail = values;
      for (size_t i = 0; i < detail.area(); ++i)
        detail[i] = weights[i] > 0 ? (detail[i] - estimate[i]) * relative[i] : 0;
      detail = filter_separable(detail, taps);
      Image power(detail.size());
      Image score(detail.size());
      for (size_t i = 0; i < detail.area(); ++i) {
        detail[i] /= local_weight[i];
        power[i] = square(detail[i]);
        score[i] = power[i] / variance[i];
      }
      power = blur(power, 1.5 * sigma);
      score = blur(score, 1.5 * sigma);
      Image gain(detail.size());
      for (size_t i = 0; i < gain.area(); ++i)
        gain[i] = 1 - kChance / std::max(std::min(score[i], power[i] / variance[i]), kChance);
      // A gain that changed faster than this scale would draw finer detail of its own.
      gain = blur(gain, sigma / 2);
      for (size_t i = 0; i < gain.area(); ++i) estimate[i] += gain[i] * detail[i];
    }
  }
  return estimate;
}

void round_values(Image& image, double tolerance) {
  const double unit = std::pow(10.0, std::floor(std::log10(tolerance)));
  for (float& value : image) value = static_cast<float>(std::round(value / unit) * unit) + 0.0F;
}

}  // namespace sparseloc
