#include "check/precision.h"

#include "analysis/frames.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

struct Step {
  double distance_nm;
  double stated_nm;  ///< The standard deviation on each axis that the two uncertainties give it.
};

std::vector<Step> steps_over(size_t lag, std::span<const RowsByFrame> pieces, double reach_nm) {
  std::vector<Step> steps;
  for (const RowsByFrame& rows : pieces) {
    for (size_t frame = 0; frame + 1 < rows.size(); ++frame) {
      const std::vector<Localization>& later = rows[(frame + lag) % rows.size()];
      for (const Pair& pair : pair_greedily(places_of(rows[frame]), places_of(later), reach_nm))
        steps.push_back(
            {pair.distance, std::hypot(rows[frame][pair.first].uncertainty_nm, later[pair.second].uncertainty_nm)});
    }
  }
  return steps;
}

/// The distance that half of the steps would stay below, if the stated uncertainties were right.
double stated_median(std::span<const Step> steps) {
  double low = 0;
  double high = 1e4;
  for (int round = 0; round < 30; ++round) {
    const double middle = (low + high) / 2;
    double beyond = 0;
    for (const Step& step : steps) beyond += std::exp(-square(middle / step.stated_nm) / 2);
    (2 * beyond > static_cast<double>(steps.size()) ? low : high) = middle;
  }
  return low;
}

}  // namespace

FramePrecision measure_precision(std::span<const RowsByFrame> pieces, const Calibration& calibration) {
  constexpr size_t kLeastSteps = 40;
  constexpr size_t kFarLag = 17;
  // Noise takes one step in 3,000 this far.
  constexpr double kFarOff = 4;
  // Half of the distances between two rows lie below this many standard deviations of one row on one axis.
  const double median_per_sigma = 2 * std::sqrt(std::numbers::ln2);
  const double reach_nm = 2 * calibration.psf.sigma_nm();
  std::vector<Step> steps = steps_over(1, pieces, reach_nm);
  // In a crowd, some row is always near. Frames far apart show how many are, unless molecules last that long.
  const bool last_long = calibration.tracks && calibration.tracks->mean_length() > 3;
  const std::vector<Step> by_chance = last_long ? std::vector<Step>() : steps_over(kFarLag, pieces, reach_nm);
  FramePrecision result;
  if (static_cast<double>(steps.size()) < kLeastSteps + 1.2 * static_cast<double>(by_chance.size())) return result;
  const auto is_far = [&](const Step& step) { return step.distance_nm > kFarOff * step.stated_nm; };
  const auto far = std::ranges::count_if(steps, is_far) - std::ranges::count_if(by_chance, is_far);
  result.moving_share = std::max(static_cast<double>(far) / static_cast<double>(steps.size() - by_chance.size()), 0.0);
  for (const Step& step : steps) result.distances_nm.push_back(step.distance_nm);
  // Other molecules, and those that move, make a broad tail. The scale that the near steps show sets where that begins.
  double scale = 1;
  std::vector<Step> near;
  for (int round = 0; round < 4; ++round) {
    near.clear();
    std::ranges::copy_if(steps, std::back_inserter(near),
                         [&](const Step& step) { return step.distance_nm < (kFarOff - 1) * scale * step.stated_nm; });
    std::vector<double> distances(near.size());
    std::ranges::transform(near, distances.begin(), &Step::distance_nm);
    result.precision_nm = quantile(std::move(distances), 0.5) / median_per_sigma;
    result.stated_nm = stated_median(near) / median_per_sigma;
    scale = near.size() >= kLeastSteps ? std::max(*result.precision_nm / result.stated_nm, 1.0) : 2 * scale;
  }
  if (near.size() < kLeastSteps) result.precision_nm.reset();
  return result;
}

}  // namespace sparseloc
