#include "model/priors/density_map.h"

#include <numeric>

#include "core/numeric.h"

namespace sparseloc {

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
  for (const Molecule& molecule : molecules) values.push_back(map.at(molecule.x, molecule.y));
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
