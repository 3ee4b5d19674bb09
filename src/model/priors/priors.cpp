#include "model/priors/priors.h"

#include <numeric>

#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {

BrightnessPrior::BrightnessPrior(float least, std::vector<float> shares)
    : first_bin_(absolute_bin(least)), shares_(std::move(shares)), cumulative_{0} {
  const double total = std::accumulate(shares_.begin(), shares_.end(), 0.0);
  double sum = 0;
  const auto width = [&](size_t i) { return edge(first_bin_ + i + 1) - edge(first_bin_ + i); };
  const auto mean = [&](size_t i) { return static_cast<float>(shares_[i] / total / width(i)); };
  for (size_t i = 0; i < shares_.size(); ++i) {
    const float start = (mean(i > 0 ? i - 1 : i) + mean(i)) / 2;
    const float end = (mean(i) + mean(std::min(i + 1, shares_.size() - 1))) / 2;
    bins_.push_back({edge(first_bin_ + i), start, (end - start) / width(i), mean(i)});
    cumulative_.push_back(static_cast<float>((sum += shares_[i]) / total));
  }
}

BrightnessPrior BrightnessPrior::fit(float least, std::span<const float> lights, double smoothing, double sharpness) {
  // Beads and odd molecules must stay possible, or they would be explained as heaps of ordinary ones.
  constexpr float kFloorShare = 0.005F;
  constexpr int kBins = 16 * 16;
  constexpr double kStepsPerLog = 32;
  const uint32_t first = absolute_bin(least);
  const auto place = [&](float light) { return std::log(std::max(light / edge(first), 1.0F)) * kStepsPerLog; };
  // Smoothing needs even steps in the logarithm, which our bins are not.
  Image counts({static_cast<int>(place(edge(first + kBins))), 1});
  for (const float light : lights) counts(std::min(static_cast<int>(place(light)), counts.width() - 1), 0) += 1;
  const Image smoothed = blur(counts, smoothing * kStepsPerLog);
  const std::vector<double> per_log(smoothed.begin(), smoothed.end());

  std::vector<float> shares;
  for (size_t bin = first; bin < first + kBins; ++bin) {
    const double from = place(edge(bin));
    const double to = place(edge(bin + 1));
    shares.push_back(
        static_cast<float>(std::pow(interpolate(per_log, (from + to) / 2 - 0.5), sharpness) * (to - from)));
  }
  const float total = std::max(std::accumulate(shares.begin(), shares.end(), 0.0F), 1e-9F);
  const float floor = (kFloorShare + 1 / static_cast<float>(lights.size() + 1)) / kBins;
  for (float& share : shares) share = share / total + floor;
  return {least, std::move(shares)};
}

float BrightnessPrior::quantile(float fraction) const {
  const auto above = std::upper_bound(cumulative_.begin() + 1, cumulative_.end() - 1, fraction);
  const size_t bin = first_bin_ + (above - cumulative_.begin() - 1);
  const float within = (fraction - above[-1]) / std::max(above[0] - above[-1], 1e-30F);
  return edge(bin) + within * (edge(bin + 1) - edge(bin));
}

DensityMap DensityMap::seen_from(Rect region) const {
  const auto cell = [&](int pixel, float origin, int count) {
    return std::clamp(static_cast<int>((static_cast<float>(pixel) - origin) * cells_per_pixel), 0, count - 1);
  };
  const Pixel first{cell(region.x, left, cells.width()), cell(region.y, top, cells.height())};
  const Rect part = Rect{first.x, first.y, cell(region.right(), left, cells.width()) - first.x + 1,
                         cell(region.bottom(), top, cells.height()) - first.y + 1}
                        .grown(2)
                        .clipped_to(cells.size());
  DensityMap seen{cells.crop(part), cells_per_pixel,
                  left + static_cast<float>(part.x) / cells_per_pixel - static_cast<float>(region.x),
                  top + static_cast<float>(part.y) / cells_per_pixel - static_cast<float>(region.y)};
  if (part.size() == cells.size()) return seen;
  const double mean =
      std::accumulate(seen.cells.begin(), seen.cells.end(), 0.0) / static_cast<double>(seen.cells.area());
  for (float& value : seen.cells) value = mean > 0 ? static_cast<float>(value / mean) : 1;
  return seen;
}

MoleculeDensity MoleculeDensity::fit(const DensityMap& map, std::span<const Molecule> molecules, double area) {
  constexpr int kRounds = 8;
  constexpr float kMostTrust = 0.98F;
  std::vector<float> values;
  values.reserve(molecules.size());
  for (const Molecule& molecule : molecules) values.push_back(map.at(molecule.x, molecule.y).value);
  // Expectation-maximization of the map's share, starting from one imagined molecule for each part.
  float trust = 0.7F;
  for (int round = 0; round < kRounds; ++round) {
    float explained = 1;
    for (const float value : values) explained += trust * value / (trust * value + 1 - trust);
    trust = std::min(explained / static_cast<float>(values.size() + 2), kMostTrust);
  }
  // Leaving one out keeps a lone speck of noise from making itself likely.
  const auto rate = static_cast<float>((std::max(static_cast<double>(molecules.size()) - 1, 0.0) + 0.2) / area);
  return {&map, rate * trust, rate * (1 - trust)};
}

}  // namespace sparseloc
