#include "calibrate/camera/noise.h"

#include <array>
#include <cstring>

#include "core/filters.h"
#include "core/linear_algebra.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "core/wide.h"

namespace sparseloc {
namespace {

struct Observation {
  float level;
  float squared_noise;
  float extra_variance;  ///< What noisy pixels are known to add.
  float spot_power;      ///< The square of the change nearby, at the scale of spots.
};

std::vector<Observation> observe(const Probe& probe, const Image& spots, const Image& extra_variance,
                                 const std::vector<float>& high_pass, int step) {
  // A filtered pixel's variance is the mean of its neighbours' under exactly these weights.
  std::vector<float> mean = high_pass;
  for (float& tap : mean) tap *= tap;
  const Image noise = filter_separable(probe.change, high_pass);
  const Image level = filter_separable(probe.level, mean);
  const Image extra = extra_variance.empty() ? Image(noise.size()) : filter_separable(extra_variance, mean);
  Image power = blur(spots, 0.8);
  for (float& value : power) value *= value;
  power = filter_separable(power, mean);
  const Rect inside = Rect::covering(noise.size()).grown(-static_cast<int>(high_pass.size()) / 2);
  std::vector<Observation> observations;
  for (int y = inside.y; y < inside.bottom(); y += step) {
    for (int x = inside.x; x < inside.right(); x += step) {
      // An area with no noise at all is padding, or a frame that was stored twice.
      if (std::abs(noise(x, y)) > 0 && power(x, y) >= 0)
        observations.push_back({level(x, y), square(noise(x, y)), extra(x, y), power(x, y)});
    }
  }
  return observations;
}

/// The line, and the share of a spot's power that the filter lets through.
struct LeakyFit : NoiseFit {
  double leak = 0;
};

/// The rows of the normal equations for the variance, the slope and the leak, each with its right side.
SPARSELOC_WIDE Grid<double> sum_equations(const std::vector<Observation>& observations, const LeakyFit previous,
                                          double outlier_ratio) {
  std::array<FourDoubles, 3> sums{};
  // In the dark, levels differ by the readout's pattern and not by light, so those pixels must not outweigh the rest.
  constexpr double kFewPhotons = 6;
  const double least = kFewPhotons * square(previous.slope) / previous.variance;
  const double per_variance = 1 / previous.variance;
  for (const Observation& observation : observations) {
    const double level = observation.level - previous.level;
    const double power = observation.spot_power;
    const double expected = std::max(
        1 + (std::max(previous.slope, 0.0) * level + observation.extra_variance + previous.leak * power) * per_variance,
        0.3);
    if (observation.squared_noise > outlier_ratio * expected * previous.variance) continue;
    const double weight = 1 / square(std::max(expected, least));
    const double noise = observation.squared_noise - observation.extra_variance;
    const FourDoubles columns{1, level, power, noise};
    sums[0] += weight * columns;
    sums[1] += weight * level * columns;
    sums[2] += weight * power * columns;
  }
  Grid<double> rows({4, 3});
  std::memcpy(rows.row(0), sums.data(), sizeof(sums));
  return rows;
}

/// One round of weighted least squares, with the weights and the outliers that `previous` implies.
LeakyFit refit(const std::vector<Observation>& observations, const LeakyFit& previous, double outlier_ratio,
               bool may_leak) {
  const int terms = may_leak ? 3 : 2;
  const Grid<double> sums = sum_equations(observations, previous, outlier_ratio);
  Grid<double> normal({terms, terms});
  std::vector<double> pull(terms);
  for (int i = 0; i < terms; ++i) {
    pull[i] = sums(3, i);
    for (int j = 0; j <= i; ++j) normal(i, j) = normal(j, i) = sums(j, i);
  }
  if (!(normal(1, 1) * normal(0, 0) > square(normal(0, 1))))
    return {{previous.level, previous.variance, 0, Camera::kLargestValue}};
  const std::vector<double> line = solve_symmetric(normal, pull);
  if (may_leak && !(line[2] > 0)) return refit(observations, {previous, 0}, outlier_ratio, false);
  std::vector<double> unit(terms);
  unit[1] = 1;
  return {{previous.level, std::max(line[0], 0.1 * previous.variance), line[1],
           previous.variance * std::sqrt(2 * solve_symmetric(normal, unit)[1])},
          may_leak ? line[2] : 0};
}

std::optional<NoiseFit> fit_line(const std::vector<Observation>& observations, int order, int step, double pixels,
                                 bool may_leak) {
  constexpr size_t kLeastObservations = 16;
  // A made-up movie without noise still changes where its few spots are.
  const bool mostly_still = static_cast<double>(observations.size() * step * step) < pixels / 10;
  if (observations.size() < kLeastObservations || mostly_still) return std::nullopt;

  std::vector<float> levels;
  std::vector<float> squares;
  for (size_t i = 0; i < observations.size(); i += 1 + observations.size() / 20'000) {
    levels.push_back(observations[i].level);
    squares.push_back(observations[i].squared_noise);
  }
  constexpr double kMedianOfSquaredNormal = 0.455;
  LeakyFit fit{{quantile(levels, 0.3), quantile(squares, 0.5) / kMedianOfSquaredNormal}};
  // Floats resolve about one part in ten million of the level; what is near that is rounding.
  if (fit.variance <= square(1e-5 * fit.level)) return std::nullopt;
  for (const double outlier_ratio : {1e4, 1e3, 100.0, 30.0, 30.0, 30.0})
    fit = refit(observations, fit, outlier_ratio, may_leak);
  // The filter makes about this many neighbouring pixels share one independent value.
  const double shared = kPi / 2 * order + 0.6;
  fit.slope_error *= std::sqrt(std::max(1.0, shared / square(step)));
  return fit;
}

/// The first and most precise of these, unless a stricter one shows that light has leaked into it.
std::optional<NoiseFit> without_leak(std::span<const std::optional<NoiseFit>> fits) {
  std::optional<NoiseFit> fit = fits[0];
  for (const std::optional<NoiseFit>& stricter : fits) {
    if (stricter) log_debug("the noise has a slope of {:.3g} +- {:.2g}", stricter->slope, stricter->slope_error);
    if (fit && stricter && fit->slope - stricter->slope > 2 * stricter->slope_error) fit = stricter;
  }
  return fit;
}

}  // namespace

std::optional<NoiseFit> fit_noise(const Sample& sample, const Camera& camera) {
  constexpr std::array kOrders{6, 12};
  constexpr double kMostObservations = 100'000;
  const Size size = sample.source().region.size();
  const auto pixels = static_cast<double>(size.area() * sample.frames().size()) / 2;
  const int step = std::max(2, static_cast<int>(std::ceil(std::sqrt(pixels / kMostObservations))));
  const Image extra_variance = camera.maps.variance_in(sample.source().region);
  using ByOrder = std::array<std::vector<Observation>, kOrders.size()>;
  const auto measure = [&](const Probe& probe) {
    ByOrder seen;
    for (size_t i = 0; i < seen.size(); ++i)
      seen.at(i) = observe(probe, probe.change, extra_variance, difference_taps(kOrders.at(i)), step);
    return seen;
  };
  ByOrder all;
  sample.for_each_probe(camera, measure, [&](const ByOrder& more) {
    for (size_t i = 0; i < all.size(); ++i) all.at(i).insert(all.at(i).end(), more.at(i).begin(), more.at(i).end());
  });
  // A low order is the more precise, but lets through some light of spots that are bright and barely a pixel wide.
  // That grows with the square of their light, and noise with the light itself, which tells the two apart.
  std::array<std::optional<NoiseFit>, 3> fits;
  parallel_for(fits.size(),
               [&](size_t i) { fits.at(i) = fit_line(all.at(i / 2), kOrders.at(i / 2), step, pixels, i > 0); });
  return without_leak(fits);
}

std::optional<NoiseFit> fit_noise(const Chains& chains, const Camera& camera) {
  constexpr int kOrder = 2;
  constexpr int kDarkStride = 8;
  std::vector<std::vector<Observation>> by_chain(chains.count());
  parallel_for(chains.count(), [&](int chain) {
    const BlockFit& fit = chains.fit(chain);
    for (int frame = 0; frame < fit.frames(); ++frame) {
      Probe probe{fit.background(frame), Image(fit.size(), NAN)};
      Image light(fit.size());
      fit.for_each_used_pixel(frame, [&](const BlockFit::PixelFit& p) {
        probe.level(p.pixel.x, p.pixel.y) += light(p.pixel.x, p.pixel.y) = p.light;
        // Where a bead shines, its own error is larger than the noise.
        if (p.variance < 1.2F * camera.noise.variance(probe.level(p.pixel.x, p.pixel.y)))
          probe.change(p.pixel.x, p.pixel.y) = p.residual;
      });
      int dark = 0;
      for (const Observation& seen :
           observe(probe, light, camera.maps.variance_in(chains.piece(chain).part), difference_taps(kOrder), 1)) {
        if (seen.spot_power > camera.noise.variance(seen.level) / 4 || ++dark % kDarkStride == 0)
          by_chain[chain].push_back(seen);
      }
    }
  });
  std::vector<Observation> all;
  for (const std::vector<Observation>& more : by_chain) all.insert(all.end(), more.begin(), more.end());
  std::array<std::optional<NoiseFit>, 2> fits;
  parallel_for(fits.size(), [&](size_t i) { fits.at(i) = fit_line(all, kOrder, 1, 0, i > 0); });
  return without_leak(fits);
}

}  // namespace sparseloc
