#include "calibrate/psf/scan_checks.h"

#include <numeric>

#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

double overlap_of(const Image& a, const Image& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

std::vector<Image> smoothed(std::span<const Image> planes) {
  std::vector<Image> result;
  for (const Image& plane : planes) result.push_back(blur(plane, 1));
  return result;
}

std::vector<double> energies_of(std::span<const Image> planes) {
  std::vector<double> energies;
  for (const Image& plane : planes) energies.push_back(overlap_of(plane, plane));
  return energies;
}

}  // namespace

bool passes_focus_twice(std::span<const Image> planes) {
  const std::vector<Image> pictures = smoothed(planes);
  const std::vector<double> energies = energies_of(pictures);
  const auto sharpest = static_cast<int>(std::ranges::max_element(energies) - energies.begin());
  for (const int step : {-1, 1}) {
    double farthest = 0;
    for (int plane = sharpest; plane >= 0 && plane < std::ssize(pictures); plane += step) {
      // Bleaching changes a picture's light, and not its shape.
      const double unlike =
          1 - overlap_of(pictures[plane], pictures[sharpest]) / std::sqrt(energies[plane] * energies[sharpest] + 1e-30);
      farthest = std::max(farthest, unlike);
      if (farthest > 0.03 && unlike < 0.12 * farthest && energies[plane] > 0.3 * energies[sharpest]) return true;
    }
  }
  return false;
}

int frames_at_each_step(std::span<const Image> planes) {
  constexpr int kLeastSteps = 6;
  constexpr double kSure = 5;
  const auto count = static_cast<int>(planes.size());
  std::pair<double, int> best{kSure, 1};
  for (int frames = 2; frames <= std::min(count / kLeastSteps, 100); ++frames) {
    // Each change from plane to plane, along the way that the planes around them change: within steps, and between.
    std::array<std::vector<double>, 2> changes;
    const int span = std::max(frames, count / 24) + 1;
    for (int plane = span; plane + 1 + span < count; ++plane) {
      Image way = planes[plane + 1 + span];
      add_scaled(way, planes[plane - span], -1);
      changes.at((plane + 1) % frames == 0 ? 1 : 0)
          .push_back((overlap_of(planes[plane + 1], way) - overlap_of(planes[plane], way)) /
                     std::sqrt(overlap_of(way, way) + 1e-30));
    }
    const auto mean = [](const std::vector<double>& values) {
      return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
    };
    if (changes[1].size() < 3 || mean(changes[0]) > 0.3 * mean(changes[1])) continue;
    const double within = mean(changes[0]);
    for (double& change : changes[0]) change = square(change - within);
    const double score = (mean(changes[1]) - within) *
                         std::sqrt(static_cast<double>(changes[1].size()) / (2 * mean(changes[0]) + 1e-30));
    best = std::max(best, {score, frames});
  }
  return best.second;
}

double sharp_middle(std::span<const Image> planes) {
  const std::vector<double> energies = energies_of(planes);
  const double half = std::ranges::max(energies) / 2;
  std::array<double, 2> sums{1e-30, 0};
  for (size_t plane = 0; plane < planes.size(); ++plane) {
    const double weight = std::max(energies[plane] - half, 0.0);
    sums = {sums[0] + weight, sums[1] + weight * static_cast<double>(plane)};
  }
  return sums[1] / sums[0];
}

}  // namespace sparseloc
