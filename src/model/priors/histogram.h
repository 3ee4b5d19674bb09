#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "core/random.h"

namespace sparseloc {

/// A smooth probability density over an interval, whose logarithm is straight between evenly spaced nodes.
class Histogram {
 public:
  /// How a sample becomes a density.
  struct Smoothing {
    double width;      ///< Of the Gaussian kernel, in the variable's unit.
    double sharpness;  ///< The power to which the density is raised.
    double floor;      ///< The share that is spread evenly, so that nothing is ruled out.
  };

  /// At least two `levels`, which are positive and in any unit.
  Histogram(float low, float high, std::vector<float> levels);

  static Histogram fit(float low, float high, int nodes, std::span<const float> values, Smoothing smoothing);

  float low() const { return low_; }
  float high() const { return high_; }
  const std::vector<float>& levels() const { return levels_; }
  bool contains(float value) const { return value >= low_ && value <= high_; }

  /// This and the next are for values that it contains.
  float log_density(float value) const {
    const size_t bin = bin_of(value);
    return logs_[bin] + (logs_[bin + 1] - logs_[bin]) * ((value - low_) * bins_per_unit_ - static_cast<float>(bin));
  }
  float log_slope(float value) const {
    const size_t bin = bin_of(value);
    return (logs_[bin + 1] - logs_[bin]) * bins_per_unit_;
  }

  /// That at the nearest node, for any value.
  float rough_log_density(float value) const {
    const float node = std::min(std::max((value - low_) * bins_per_unit_, 0.0F), last_node_);
    return logs_[static_cast<int>(node + 0.5F)];  // NOLINT(bugprone-incorrect-roundings): it is positive
  }

  /// Draws evenly within a bin, so that the density is `draw_density`.
  float draw(Random& random) const { return quantile(random.uniform()); }
  float draw_density(float value) const {
    return (cumulative_[bin_of(value) + 1] - cumulative_[bin_of(value)]) * bins_per_unit_;
  }
  float quantile(float fraction) const;

 private:
  size_t bin_of(float value) const {
    return std::clamp(static_cast<int>((value - low_) * bins_per_unit_), 0, static_cast<int>(logs_.size()) - 2);
  }

  float low_;
  float high_;
  float bins_per_unit_;
  float last_node_;
  std::vector<float> levels_;
  std::vector<float> logs_;
  std::vector<float> cumulative_{0};
};

}  // namespace sparseloc
