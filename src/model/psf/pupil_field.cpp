#include "model/psf/pupil_field.h"

#include <numeric>

#include "core/numeric.h"

namespace sparseloc {

PupilField::Shapes PupilField::shapes_at(double x, double y) const {
  const double u = std::clamp(2 * (x - region.x) / region.width - 1, -1.0, 1.0);
  const double v = std::clamp(2 * (y - region.y) / region.height - 1, -1.0, 1.0);
  return {u, v, 1.5 * u * u - 0.5, u * v, 1.5 * v * v - 0.5};
}

Pupil PupilField::at(Pupil mean, double x, double y) const {
  const Shapes shapes = shapes_at(x, y);
  for (size_t i = 0; i < kTerms.size(); ++i)
    mean[kTerms[i]] += std::inner_product(shapes.begin(), shapes.end(), factors[i].begin(), 0.0);
  return mean;
}

Zones PupilField::zones() const {
  // In radians across a zone. It leaves about 2% of the light misplaced, which the misfit allowance covers.
  constexpr double kMostChange = 0.1;
  // Each zone's table takes some 5 MB.
  constexpr double kMostZones = 25;
  constexpr double kMostInLine = 12;
  std::array<double, 2> wanted{};
  for (size_t axis = 0; axis < wanted.size(); ++axis) {
    // The mean square of the slope along this axis.
    double slopes = 0;
    for (const Shapes& f : factors) slopes += square(f[axis]) + 3 * square(f[2 + 2 * axis]) + square(f[3]) / 3;
    wanted[axis] = std::clamp(2 * std::sqrt(slopes) / kMostChange, 1.0, kMostInLine);
  }
  const double scale = std::min(std::sqrt(kMostZones / (wanted[0] * wanted[1])), 1.0);
  const auto count = [&](size_t axis) { return static_cast<int>(std::lround(scale * wanted[axis])); };
  return {region, {count(0), count(1)}};
}

DepthPsf PupilField::tabulate(const Pupil& mean, double pixel_size_nm, double z_scale,
                              DepthPsf::UsualDepths usual) const {
  const Zones parts = zones();
  std::vector<PsfStack> stacks;
  for (int row = 0; row < parts.counts.height; ++row) {
    for (int column = 0; column < parts.counts.width; ++column) {
      stacks.push_back(at(mean, region.x + (column + 0.5) * region.width / parts.counts.width,
                          region.y + (row + 0.5) * region.height / parts.counts.height)
                           .stack(pixel_size_nm)
                           .stretched(z_scale));
    }
  }
  return {stacks, parts, usual};
}

}  // namespace sparseloc
