#include "calibrate/scene/spots.h"

#include <array>

#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// An edge or a ridge also makes peaks in a band-pass, but light falls away from those on some sides only.
bool is_compact(const Image& blurred, Pixel top, double radius) {
  constexpr int kPoints = 12;
  std::array<float, kPoints> ring{};
  for (int i = 0; i < kPoints; ++i) {
    const auto along = [&](int centre, double step, int length) {
      return std::clamp(centre + static_cast<int>(std::lround(radius * step)), 0, length - 1);
    };
    const double angle = 2 * kPi * i / kPoints;
    ring.at(i) =
        blurred(along(top.x, std::cos(angle), blurred.width()), along(top.y, std::sin(angle), blurred.height()));
  }
  std::ranges::sort(ring);
  const float centre = blurred(top.x, top.y);
  return centre - ring[8] > 0.5F * (centre - ring[2]);
}

}  // namespace

float spot_noise(float variance, double psf_sigma) {
  return std::sqrt(0.1125F * variance / static_cast<float>(kPi * square(psf_sigma))) / kBandPassGain;
}

std::vector<Spot> find_spots(const Image& frame, const NoiseModel& noise, double psf_sigma) {
  constexpr float kLeastScore = 6;
  const Image blurred = blur(frame, psf_sigma);
  Image passed = blurred;
  add_scaled(passed, blur(blurred, std::numbers::sqrt3 * psf_sigma), -1);
  const float least_per_variance = square(kLeastScore * kBandPassGain * spot_noise(1, psf_sigma));
  std::vector<Spot> spots;
  for (int y = 1; y + 1 < frame.height(); ++y) {
    for (int x = 1; x + 1 < frame.width(); ++x) {
      const float top = passed(x, y);
      if (top * std::abs(top) < least_per_variance * noise.variance(blurred(x, y))) continue;
      if (!is_local_peak(passed, {x, y}) || !is_compact(blurred, {x, y}, 4 * psf_sigma)) continue;
      Spot spot{x + 0.5, y + 0.5, top, spot_noise(noise.variance(blurred(x, y)), psf_sigma)};
      // The top of a parabola along each axis.
      const auto refine = [&](double& place, float before, float after) {
        const float offset = (after - before) / (2 * std::max(2 * top - before - after, 1e-30F));
        place += offset;
        spot.height += (after - before) * offset / 4;
      };
      refine(spot.x, passed(x - 1, y), passed(x + 1, y));
      refine(spot.y, passed(x, y - 1), passed(x, y + 1));
      spot.height /= kBandPassGain;
      spots.push_back(spot);
    }
  }
  return spots;
}

}  // namespace sparseloc
