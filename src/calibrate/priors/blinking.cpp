#include "calibrate/priors/blinking.h"

#include <numeric>

#include "core/filters.h"
#include "core/log.h"
#include "core/numeric.h"

namespace sparseloc {

double measure_persistence(const Sample& sample, const Camera& camera) {
  // About a spot. Differences between such cells leave out what the background does.
  constexpr int kCell = 3;
  constexpr size_t kLeastFrames = 6;
  if (!sample.has_differences() || sample.frames().size() < kLeastFrames) return 0;
  const auto excess_power = [&](const Probe& probe) {
    const Image change = sum_blocks(probe.change, kCell);
    const Image level = sum_blocks(probe.level, kCell);
    double power = 0;
    for (int y = 0; y < probe.change.height() / kCell; ++y) {
      for (int x = 1; x < probe.change.width() / kCell; ++x) {
        const float mean = (level(x, y) + level(x - 1, y)) / (2 * kCell * kCell);
        const double excess =
            square<double>(change(x, y) - change(x - 1, y)) - 2 * kCell * kCell * camera.noise.variance(mean);
        if (!std::isnan(excess)) power += excess;
      }
    }
    return power;
  };
  std::array<std::vector<double>, 2> powers;
  for (const Sample::Spacing spacing : {Sample::Spacing::adjacent, Sample::Spacing::apart})
    sample.for_each_probe(
        camera, excess_power, [&](double power) { powers.at(static_cast<size_t>(spacing)).push_back(power); }, spacing);
  const auto pairs = static_cast<double>(powers[0].size());
  const double apart = std::accumulate(powers[1].begin(), powers[1].end(), 0.0);
  // Both sums are over the same frames, so only chance overlaps of molecules set them apart.
  const double correlation = 1 - std::accumulate(powers[0].begin(), powers[0].end(), 0.0) / apart;
  log_debug("consecutive frames have a correlation of {:.2f}", correlation);
  // For exponential on-times, where the first and last frames are partly lit.
  constexpr double kExponent = 1.55;
  return apart > 0 && correlation > 0.08 + 0.8 / pairs ? std::pow(std::min(correlation, 0.999), kExponent) : 0;
}

}  // namespace sparseloc
