#include "calibrate/camera/banding.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

/// For each line, how far it stands out from its neighbours in one half, times the same in the other. The halves
/// share a band, and neither noise nor molecules.
std::vector<double> shared_by_halves(const Image& change, bool by_row) {
  const int lines = by_row ? change.height() : change.width();
  const int length = by_row ? change.width() : change.height();
  const auto at = [&](int line, int i) { return by_row ? change(i, line) : change(line, i); };
  std::vector<double> products;
  for (int line = 1; line + 1 < lines; line += 2) {
    std::array<std::vector<float>, 2> halves;
    for (int i = 0; i < length; ++i) {
      const float excess = at(line, i) - (at(line - 1, i) + at(line + 1, i)) / 2;
      if (!std::isnan(excess)) halves.at(2 * i / length).push_back(excess);
    }
    // A line less its neighbours' mean has one and a half times a band's variance.
    products.push_back(quantile(halves[0], 0.5) * quantile(halves[1], 0.5) / 1.5);
  }
  return products;
}

}  // namespace

Banding measure_banding(const Sample& sample, const Camera& camera) {
  constexpr size_t kPixelBudget = 400'000;
  constexpr double kLeastScore = 5;
  // Of a pixel's variance. Fainter bands add under a tenth to a spot's.
  constexpr double kLeastShare = 0.02;
  if (!sample.has_differences()) return {};
  std::array<std::array<double, 2>, 2> sums{};
  double count = 0;
  double noise = 0;
  const auto measure = [&](const Probe& probe) {
    std::vector<float> levels = probe.level.values();
    std::erase_if(levels, [](float level) { return std::isnan(level); });
    return std::pair(std::array{shared_by_halves(probe.change, true), shared_by_halves(probe.change, false)},
                     camera.noise.variance(quantile(std::move(levels), 0.5)));
  };
  sample.thinned(kPixelBudget / sample.source().region.size().area() + 1)
      .for_each_probe(camera, measure, [&](const auto& seen) {
        for (size_t axis = 0; axis < sums.size(); ++axis) {
          const auto lines = static_cast<double>(seen.first[axis].size());
          for (const double product : seen.first[axis])
            sums[axis] = {sums[axis][0] + product / lines, sums[axis][1] + square(product / lines)};
        }
        count += 1;
        noise += seen.second;
      });
  const auto variance = [&](size_t axis) {
    const auto [sum, squares] = sums.at(axis);
    return sum > kLeastScore * std::sqrt(squares) && sum > kLeastShare * noise ? sum / count : 0;
  };
  return {variance(0), variance(1)};
}

}  // namespace sparseloc
