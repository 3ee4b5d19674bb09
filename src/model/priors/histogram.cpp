#include "model/priors/histogram.h"

#include <numeric>

#include "core/filters.h"

namespace sparseloc {

Histogram::Histogram(float low, float high, std::vector<float> levels)
    : low_(low),
      high_(high),
      bins_per_unit_(static_cast<float>(levels.size() - 1) / (high - low)),
      last_node_(static_cast<float>(levels.size() - 1)),
      levels_(std::move(levels)) {
  std::vector<double> sums{0};
  for (size_t i = 0; i + 1 < levels_.size(); ++i) {
    const double from = levels_[i];
    const double rise = std::log(levels_[i + 1] / from);
    sums.push_back(sums.back() + from * (rise == 0 ? 1 : std::expm1(rise) / rise) / bins_per_unit_);
  }
  for (const float level : levels_) logs_.push_back(static_cast<float>(std::log(level / sums.back())));
  for (size_t i = 1; i < sums.size(); ++i) cumulative_.push_back(static_cast<float>(sums[i] / sums.back()));
}

Histogram Histogram::fit(float low, float high, int nodes, std::span<const float> values, Smoothing smoothing) {
  const float per_unit = static_cast<float>(nodes - 1) / (high - low);
  Image counts({nodes, 1});
  for (const float value : values) {
    const float place = std::clamp((value - low) * per_unit, 0.0F, static_cast<float>(nodes) - 1.001F);
    const auto below = static_cast<size_t>(place);
    counts[below] += 1 - (place - static_cast<float>(below));
    counts[below + 1] += place - static_cast<float>(below);
  }
  // The end nodes gather from one side only.
  counts[0] *= 2;
  counts[nodes - 1] *= 2;
  std::vector<float> levels = blur(counts, smoothing.width * per_unit).values();
  for (float& level : levels) level = std::pow(level, static_cast<float>(smoothing.sharpness));
  const float total = std::max(std::accumulate(levels.begin(), levels.end(), 0.0F), 1e-9F);
  const auto floor = static_cast<float>((smoothing.floor + 1 / static_cast<double>(values.size() + 1)) / nodes);
  for (float& level : levels) level = level / total + floor;
  return {low, high, std::move(levels)};
}

float Histogram::quantile(float fraction) const {
  const auto above = std::upper_bound(cumulative_.begin() + 1, cumulative_.end() - 1, fraction);
  const float within = (fraction - above[-1]) / std::max(above[0] - above[-1], 1e-30F);
  return std::min(low_ + (static_cast<float>(above - cumulative_.begin() - 1) + within) / bins_per_unit_, high_);
}

}  // namespace sparseloc
