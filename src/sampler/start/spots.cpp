#include "sampler/start/spots.h"

#include <array>

#include "core/filters.h"
#include "core/numeric.h"
#include "sampler/start/peaks.h"

namespace sparseloc {
namespace {

constexpr size_t kRingPoints = 12;
using Ring = std::array<Pixel, kRingPoints>;

Ring ring_of(double radius) {
  Ring ring;
  for (size_t i = 0; i < ring.size(); ++i) {
    const double angle = 2 * kPi * static_cast<double>(i) / kRingPoints;
    ring.at(i) = {static_cast<int>(std::lround(radius * std::cos(angle))),
                  static_cast<int>(std::lround(radius * std::sin(angle)))};
  }
  return ring;
}

/// An edge or a ridge also makes peaks in a band-pass, but light falls away from those on some sides only.
bool is_compact(const Image& blurred, Pixel top, const Ring& steps) {
  std::array<float, kRingPoints> ring{};
  std::ranges::transform(steps, ring.begin(), [&](Pixel step) {
    return blurred(std::clamp(top.x + step.x, 0, blurred.width() - 1),
                   std::clamp(top.y + step.y, 0, blurred.height() - 1));
  });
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
  const float least_noise = spot_noise(noise.variance(darkest_of(blurred)), psf_sigma);
  const Ring ring = ring_of(4 * psf_sigma);
  std::vector<Spot> spots;
  for (const Peak& peak : find_peaks(passed, kLeastScore * kBandPassGain * least_noise)) {
    const Pixel top = peak.pixel();
    const float own_noise = spot_noise(noise.variance(blurred(top.x, top.y)), psf_sigma);
    if (peak.score < kLeastScore * kBandPassGain * own_noise || !Rect::covering(frame.size()).grown(-1).contains(top) ||
        !is_compact(blurred, top, ring))
      continue;
    const auto [x, y] = top;
    // The top of a parabola along each axis.
    const auto rise = [&](float offset, float before, float after) { return (after - before) * offset / 4; };
    const float height = passed(x, y) +
                         rise(peak.x - static_cast<float>(x) - 0.5F, passed(x - 1, y), passed(x + 1, y)) +
                         rise(peak.y - static_cast<float>(y) - 0.5F, passed(x, y - 1), passed(x, y + 1));
    spots.push_back({peak.x, peak.y, height / kBandPassGain, own_noise});
  }
  return spots;
}

}  // namespace sparseloc
