#include "calibrate/camera/noise.h"

#include <array>
#include <numeric>

#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

struct Observation {
  float level;
  float squared_noise;
  float extra_variance;  ///< What noisy pixels are known to add.
};

/// A difference of high order along both axes passes only the finest chequer pattern. Its taps have unit energy.
std::vector<float> difference_taps(int order) {
  std::vector<double> binomials{1};
  for (int i = 0; i < order; ++i) binomials.push_back(-binomials.back() * (order - i) / (i + 1));
  const double norm = std::sqrt(std::inner_product(binomials.begin(), binomials.end(), binomials.begin(), 0.0));
  std::vector<float> taps(binomials.size());
  std::ranges::transform(binomials, taps.begin(), [&](double binomial) { return static_cast<float>(binomial / norm); });
  return taps;
}

std::vector<Observation> observe(const Probe& probe, const Image& extra_variance, const std::vector<float>& high_pass,
                                 int step) {
  // A filtered pixel's variance is the mean of its neighbours' under exactly these weights.
  std::vector<float> mean = high_pass;
  for (float& tap : mean) tap *= tap;
  const Image noise = filter_separable(probe.change, high_pass);
  const Image level = filter_separable(probe.level, mean);
  const Image extra = extra_variance.empty() ? Image(noise.size()) : filter_separable(extra_variance, mean);
  const Rect inside = Rect::covering(noise.size()).grown(-static_cast<int>(high_pass.size()) / 2);
  std::vector<Observation> observations;
  for (int y = inside.y; y < inside.bottom(); y += step) {
    for (int x = inside.x; x < inside.right(); x += step) {
      // An area with no noise at all is padding, or a frame that was stored twice.
      if (std::abs(noise(x, y)) > 0) observations.push_back({level(x, y), square(noise(x, y)), extra(x, y)});
    }
  }
  return observations;
}

/// One round of weighted least squares, with the weights and the outliers that `previous` implies.
NoiseFit refit(const std::vector<Observation>& observations, const NoiseFit& previous, double outlier_ratio) {
  double weight = 0;
  double x = 0;
  double y = 0;
  double xx = 0;
  double xy = 0;
  for (const Observation& observation : observations) {
    const double offset = observation.level - previous.level;
    const double expected =
        std::max(1 + (std::max(previous.slope, 0.0) * offset + observation.extra_variance) / previous.variance, 0.3);
    if (observation.squared_noise > outlier_ratio * expected * previous.variance) continue;
    const double w = 1 / square(expected);
    weight += w;
    x += w * offset;
    y += w * (observation.squared_noise - observation.extra_variance);
    xx += w * offset * offset;
    xy += w * offset * (observation.squared_noise - observation.extra_variance);
  }
  const double spread = xx - x * x / weight;
  if (!(spread > 0)) return {previous.level, previous.variance, 0, Camera::kLargestValue};
  const double slope = (xy - x * y / weight) / spread;
  const double variance = std::max(y / weight - slope * x / weight, 0.1 * previous.variance);
  return {previous.level, variance, slope, previous.variance * std::sqrt(2 / spread)};
}

std::optional<NoiseFit> fit_line(const std::vector<Observation>& observations, int order, int step, double pixels) {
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
  NoiseFit fit{quantile(levels, 0.3), quantile(squares, 0.5) / kMedianOfSquaredNormal};
  // Floats resolve about one part in ten million of the level; what is near that is rounding.
  if (fit.variance <= square(1e-5 * fit.level)) return std::nullopt;
  for (const double outlier_ratio : {1e4, 1e3, 100.0, 30.0, 30.0, 30.0}) fit = refit(observations, fit, outlier_ratio);
  // The filter makes about this many neighbouring pixels share one independent value.
  const double shared = 1.6 * order;
  fit.slope_error *= std::sqrt(std::max(1.0, shared / square(step)));
  return fit;
}

}  // namespace

std::optional<NoiseFit> fit_noise(const Sample& sample, const Camera& camera) {
  constexpr std::array kOrders{6, 12, 22};
  constexpr double kMostObservations = 100'000;
  const Size size = sample.source().region.size();
  const auto pixels = static_cast<double>(size.area() * sample.frames().size()) / 2;
  const int step = std::max(2, static_cast<int>(std::ceil(std::sqrt(pixels / kMostObservations))));
  const Image extra_variance = camera.maps.variance_in(sample.source().region);
  using ByOrder = std::array<std::vector<Observation>, kOrders.size()>;
  const auto measure = [&](const Probe& probe) {
    ByOrder seen;
    for (size_t i = 0; i < seen.size(); ++i)
      seen.at(i) = observe(probe, extra_variance, difference_taps(kOrders.at(i)), step);
    return seen;
  };
  ByOrder all;
  sample.for_each_probe(camera, measure, [&](const ByOrder& more) {
    for (size_t i = 0; i < all.size(); ++i) all.at(i).insert(all.at(i).end(), more.at(i).begin(), more.at(i).end());
  });
  std::array<std::optional<NoiseFit>, kOrders.size()> fits;
  parallel_for(fits.size(), [&](size_t i) { fits.at(i) = fit_line(all.at(i), kOrders.at(i), step, pixels); });

  // A low order is the more precise, but lets through some light of spots that are barely a pixel wide.
  std::optional<NoiseFit> fit = fits[0];
  for (size_t i = 1; i < fits.size() && fit; ++i) {
    const std::optional<NoiseFit>& stricter = fits.at(i);
    if (!stricter || fit->slope - stricter->slope < 2 * stricter->slope_error) break;
    const double drop = fit->slope - stricter->slope;
    fit = stricter;
    if (i + 1 == fits.size()) fit->slope_error = std::hypot(fit->slope_error, drop / 2);
  }
  return fit;
}

}  // namespace sparseloc
