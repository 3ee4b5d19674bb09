#include "analysis/bead_pairs.h"

#include <complex>
#include <numeric>

#include "core/filters.h"
#include "core/linear_algebra.h"
#include "core/numeric.h"
#include "sampler/start/spots.h"

namespace sparseloc {
namespace {

struct FittedBead {
  Point place;
  double sigma;
};

/// A Gaussian on a level, by least squares.
std::optional<FittedBead> fit_bead(const Image& picture, const Spot& spot, double sigma) {
  const Rect window =
      Rect{static_cast<int>(spot.x), static_cast<int>(spot.y), 1, 1}.grown(static_cast<int>(std::ceil(2.2 * sigma)));
  if (!Rect::covering(picture.size()).encloses(window)) return std::nullopt;
  const Image pixels = picture.crop(window);
  const auto [lowest, highest] = std::ranges::minmax(pixels);
  std::vector<double> fit{spot.x - window.x, spot.y - window.y, sigma, 1, 0};
  fit_least_squares(
      [&, low = lowest, range = highest - lowest](const std::vector<double>& p) {
        std::vector<double> residuals;
        for (int y = 0; y < window.height; ++y) {
          for (int x = 0; x < window.width; ++x)
            residuals.push_back(
                (pixels(x, y) - low) / range - p[4] -
                p[3] * std::exp(-(square(x + 0.5 - p[0]) + square(y + 0.5 - p[1])) / (2 * square(p[2]) + 1e-9)));
        }
        return residuals;
      },
      fit);
  const FittedBead bead{{fit[0] + window.x, fit[1] + window.y}, std::abs(fit[2])};
  // A hot pixel is narrower than any bead.
  return std::hypot(bead.place.x - spot.x, bead.place.y - spot.y) < sigma && bead.sigma > 0.5 && bead.sigma < 4 * sigma
             ? std::optional(bead)
             : std::nullopt;
}

using Complex = std::complex<double>;

/// For each point, the others from the nearest on, as steps from it.
std::vector<std::vector<Complex>> steps_to_neighbours(std::span<const Point> points, size_t count) {
  std::vector<std::vector<Complex>> all;
  for (const Point& point : points) {
    std::vector<Complex> steps;
    for (const Point& other : points) {
      if (&other != &point) steps.emplace_back(other.x - point.x, other.y - point.y);
    }
    const auto end = steps.begin() + static_cast<ptrdiff_t>(std::min(count, steps.size()));
    std::ranges::partial_sort(steps, end, {}, [](Complex step) { return std::norm(step); });
    all.emplace_back(steps.begin(), end);
  }
  return all;
}

/// The neighbours of a bead that land on neighbours of its partner, when they are turned and scaled by `factor`.
std::vector<BeadPair> pairs_around(BeadPair anchor, std::span<const Complex> from, std::span<const Complex> to,
                                   Complex factor, bool is_mirrored) {
  std::vector<BeadPair> pairs{anchor};
  for (const Complex step : from) {
    const Complex landed = factor * (is_mirrored ? std::conj(step) : step);
    const double reach = square(1 + 0.025 * std::sqrt(std::norm(step)));
    const auto hit = std::ranges::find_if(to, [&](Complex other) { return std::norm(other - landed) < reach; });
    if (hit != to.end())
      pairs.push_back({{anchor.from.x + step.real(), anchor.from.y + step.imag()},
                       {anchor.to.x + hit->real(), anchor.to.y + hit->imag()}});
  }
  return pairs;
}

/// Guesses from a bead and a neighbour in each channel, with most support first.
std::vector<std::vector<BeadPair>> local_matches(std::span<const Point> first, std::span<const Point> second) {
  constexpr size_t kAnchors = 30;
  constexpr size_t kNeighbours = 12;
  constexpr size_t kKept = 12;
  const auto to = steps_to_neighbours(first, 2 * kNeighbours);
  const auto from = steps_to_neighbours(second, kNeighbours);
  std::vector<std::vector<BeadPair>> guesses;
  for (size_t i = 0; i < std::min(kAnchors, second.size()); ++i) {
    for (size_t j = 0; j < first.size(); ++j) {
      for (const Complex step : std::span(from[i]).first(std::min<size_t>(4, from[i].size()))) {
        for (const Complex other : to[j]) {
          if (std::abs(std::norm(other) / std::norm(step) - 1) > 0.25) continue;
          for (const bool is_mirrored : {false, true}) {
            std::vector<BeadPair> pairs = pairs_around({second[i], first[j]}, from[i], to[j],
                                                       other / (is_mirrored ? std::conj(step) : step), is_mirrored);
            if (pairs.size() >= 4) guesses.push_back(std::move(pairs));
          }
        }
      }
    }
  }
  std::ranges::stable_sort(guesses, std::greater<>(), &std::vector<BeadPair>::size);
  guesses.resize(std::min(guesses.size(), kKept));
  return guesses;
}

/// Each map finds more pairs, which give a better one.
std::vector<BeadPair> spread_match(std::vector<BeadPair> pairs, std::span<const Point> first,
                                   std::span<const Point> second) {
  for (const double reach : {2.5, 2.5, 2.5, 2.0, 2.0, 1.5, 1.5}) {
    if (pairs.size() < 3) break;
    const ChannelMap map = ChannelMap::fit(pairs, pairs.size() >= 60 ? 3 : pairs.size() >= 24 ? 2 : 1);
    std::vector<Point> mapped(second.size());
    std::ranges::transform(second, mapped.begin(), map);
    pairs.clear();
    for (const Pair& pair : pair_greedily(first, mapped, reach))
      pairs.push_back({second[pair.second], first[pair.first]});
  }
  std::ranges::sort(pairs, {}, [](const BeadPair& pair) { return std::pair(pair.from.y, pair.from.x); });
  return pairs;
}

}  // namespace

std::vector<Point> locate_beads(const Image& picture) {
  constexpr size_t kMostBeads = 1500;
  std::vector<float> steps;
  for (size_t i = 1; i < picture.area(); ++i) steps.push_back(std::abs(picture[i] - picture[i - 1]));
  // Half of the steps between two pixels of noise are smaller than about its standard deviation.
  const double variance = square(quantile(std::move(steps), 0.5) + 1e-4 * std::abs(std::ranges::max(picture)));
  std::vector<Point> places;
  double sigma = 1.5;
  for (int round = 0; round < 2; ++round) {
    std::vector<Spot> spots = find_spots(picture, {0, variance, variance}, sigma);
    std::ranges::stable_sort(spots, std::greater<>(), &Spot::height);
    spots.resize(std::min(spots.size(), kMostBeads));
    std::vector<double> widths;
    places.clear();
    for (const Spot& spot : spots) {
      const std::optional<FittedBead> bead = fit_bead(picture, spot, sigma);
      if (!bead) continue;
      places.push_back(bead->place);
      widths.push_back(bead->sigma);
    }
    widths.resize((widths.size() + 1) / 2);
    if (!widths.empty()) sigma = std::max(quantile(widths, 0.5), 0.9);
  }
  return places;
}

std::vector<BeadPair> match_beads(std::span<const Point> first, std::span<const Point> second) {
  std::vector<BeadPair> best;
  for (std::vector<BeadPair>& guess : local_matches(first, second)) {
    std::vector<BeadPair> pairs = spread_match(std::move(guess), first, second);
    if (pairs.size() > best.size()) best = std::move(pairs);
  }
  // A guess can be bent to fit a few beads by chance, and meets some more in a crowded field.
  const auto fewer = static_cast<double>(std::min(first.size(), second.size()));
  const double needed = std::max(0.3 * fewer, std::min(0.6 * fewer, 9.0));
  return best.size() >= kLeastBeadPairs && static_cast<double>(best.size()) >= needed ? best : std::vector<BeadPair>();
}

}  // namespace sparseloc
