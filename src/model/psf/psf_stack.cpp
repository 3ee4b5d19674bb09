#include "model/psf/psf_stack.h"

#include <algorithm>
#include <numeric>

#include "core/filters.h"
#include "core/numeric.h"
#include "core/wide.h"

namespace sparseloc {
namespace {

constexpr double kPixelVariance = 1.0 / 12;
constexpr double kLeastVariance = 0.04;

/// The light under a separable window, and its second moment. `offsets` holds their squares.
SPARSELOC_WIDE std::pair<double, double> moments_under(const Image& image, const std::vector<double>& window,
                                                       const std::vector<double>& offsets) {
  // Sums by column do not wait for one another.
  std::vector<double> lights(window.size());
  std::vector<double> moments(window.size());
  for (int y = 0; y < image.height(); ++y) {
    const double weight = window[y];
    const double offset = offsets[y];
    if (weight <= 1e-4) continue;
    const float* row = image.row(y);
    for (size_t x = 0; x < window.size(); ++x) {
      lights[x] += weight * row[x];
      moments[x] += weight * offset * row[x];
    }
  }
  double mass = 0;
  double moment = 0;
  for (size_t x = 0; x < window.size(); ++x) {
    mass += window[x] * lights[x];
    moment += window[x] * (moments[x] + offsets[x] * lights[x]);
  }
  return {mass, moment};
}

}  // namespace

int PsfStack::sharpest_plane() const {
  const auto energy = [](const Image& plane) {
    return std::inner_product(plane.begin(), plane.end(), plane.begin(), 0.0);
  };
  // `max_element` would work out the best one's again for each comparison.
  std::vector<double> energies(planes.size());
  std::ranges::transform(planes, energies.begin(), energy);
  return static_cast<int>(std::ranges::max_element(energies) - energies.begin());
}

double PsfStack::width(int plane) const {
  constexpr int kRounds = 14;
  const Image& image = planes[plane];
  // A Gaussian window of the right width halves the second moment.
  double variance = square(radius() / 8);
  std::vector<double> offsets(image.width());
  std::vector<double> window(image.width());
  for (int round = 0; round < kRounds; ++round) {
    for (int i = 0; i < image.width(); ++i) {
      offsets[i] = square((i - centre()) * step);
      window[i] = std::exp(-offsets[i] / (2 * variance));
    }
    const auto [mass, moment] = moments_under(image, window, offsets);
    if (!(mass > 0 && moment > 0)) break;
    variance = std::clamp(moment / mass, kLeastVariance, square(radius()));
  }
  return std::sqrt(std::max(variance - kPixelVariance, kLeastVariance));
}

double PsfStack::fwhm() const {
  constexpr int kHalfSide = 100;
  const int focus = sharpest_plane();
  const double spacing = 2.5 * width(focus) / kHalfSide;
  std::vector<double> offsets;
  for (int i = -kHalfSide; i <= kHalfSide; ++i) offsets.push_back(i * spacing);
  const Image fine = sample(focus, offsets, offsets);
  const float half = *std::max_element(fine.begin(), fine.end()) / 2;
  const auto above = static_cast<double>(std::ranges::count_if(fine, [&](float value) { return value > half; }));
  const double variance = 4 * above * square(spacing) / kPi / square(kFwhmPerSigma);
  return kFwhmPerSigma * std::sqrt(std::max(variance - kPixelVariance, kLeastVariance));
}

Point PsfStack::brightest_offset(int plane) const {
  const Image& image = planes[plane];
  const auto index = static_cast<int>(std::ranges::max_element(image) - image.begin());
  const int row = index / image.width();
  return {(index % image.width() - centre()) * step, (row - centre()) * step};
}

double PsfStack::lobe_distance() const {
  std::vector<double> distances;
  for (int plane = 0; plane < std::ssize(planes); ++plane) {
    const Point top = brightest_offset(plane);
    const auto at = [&](double x, double y) {
      return planes[plane](centre() + static_cast<int>(std::lround(x / step)),
                           centre() + static_cast<int>(std::lround(y / step)));
    };
    float dip = INFINITY;
    for (int step_in = 0; step_in < 8; ++step_in) dip = std::min(dip, at(step_in * top.x / 8, step_in * top.y / 8));
    // A defocused ring has such a dip too, but is as bright a quarter of a turn further on.
    if (2 * std::max({dip, at(-top.y, top.x), at(top.y, -top.x)}) < at(top.x, top.y))
      distances.push_back(2 * std::hypot(top.x, top.y));
  }
  return 2 * distances.size() > planes.size() ? quantile(distances, 0.5) : 0;
}

Image PsfStack::sample(int plane, std::vector<double> across, std::vector<double> down) const {
  for (std::vector<double>* offsets : {&across, &down}) {
    for (double& offset : *offsets) offset = centre() + offset / step;
  }
  return resample(planes[plane], across, down);
}

PsfStack fixed_psf_stack(const Psf& psf) {
  PsfStack stack{.planes = {}, .step = psf.sigma() < 0.7 ? 0.25 : 0.5};
  const int centre = static_cast<int>(std::ceil((psf.radius() + 1) / stack.step));
  const int side = 2 * centre + 1;
  const auto integrate = [&](const Profile& profile) {
    std::vector<double> light(side);
    for (int i = 0; i < side; ++i) {
      const auto edge = [&](double half) {
        return std::clamp((i - centre) * stack.step + half, -psf.radius(), psf.radius());
      };
      light[i] = profile.integral(edge(-0.5), edge(0.5));
    }
    return light;
  };
  Image& plane = stack.planes.emplace_back(Size{side, side});
  for (const Psf::Term& term : psf.terms()) {
    const std::vector<double> across = integrate(term.across);
    const std::vector<double> down = integrate(term.down);
    for (int y = 0; y < side; ++y) {
      for (int x = 0; x < side; ++x) plane(x, y) += static_cast<float>(across[x] * down[y]);
    }
  }
  return stack;
}

}  // namespace sparseloc
