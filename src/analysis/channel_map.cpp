#include "analysis/channel_map.h"

#include <array>
#include <numeric>

#include "core/linear_algebra.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

using Monomials = std::array<double, ChannelMap::terms_of(ChannelMap::kHighestDegree)>;

Monomials monomials_at(Point place, const ChannelMap& map) {
  const double u = (place.x - map.centre.x) / map.scale;
  const double v = (place.y - map.centre.y) / map.scale;
  Monomials terms{1};
  for (size_t degree = 1, next = 1; degree <= static_cast<size_t>(map.degree); ++degree) {
    for (size_t i = 0; i < degree; ++i, ++next) terms.at(next) = u * terms.at(next - degree);
    terms.at(next) = v * terms.at(next - degree - 1);
    ++next;
  }
  return terms;
}

/// For each pair, the error of a map that was fitted to the trusted ones of the other folds.
std::vector<double> held_out_errors(std::span<const BeadPair> pairs, const std::vector<bool>& is_trusted, int degree) {
  const size_t folds = std::min<size_t>(pairs.size(), 20);
  std::vector<double> errors(pairs.size());
  for (size_t fold = 0; fold < folds; ++fold) {
    std::vector<BeadPair> others;
    for (size_t i = 0; i < pairs.size(); ++i) {
      if (i % folds != fold && is_trusted[i]) others.push_back(pairs[i]);
    }
    const ChannelMap map = ChannelMap::fit(others, degree);
    for (size_t i = fold; i < pairs.size(); i += folds) errors[i] = map.error_of(pairs[i]);
  }
  return errors;
}

double turn_of(Point a, Point b, Point c) { return (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x); }

}  // namespace

ChannelMap ChannelMap::fit(std::span<const BeadPair> pairs, int degree) {
  ChannelMap map{degree};
  for (const BeadPair& pair : pairs)
    map.centre = {map.centre.x + pair.from.x / static_cast<double>(pairs.size()),
                  map.centre.y + pair.from.y / static_cast<double>(pairs.size())};
  for (const BeadPair& pair : pairs)
    map.scale = std::max({map.scale, std::abs(pair.from.x - map.centre.x), std::abs(pair.from.y - map.centre.y)});
  const auto count = static_cast<int>(terms_of(degree));
  Grid<double> normal({count, count});
  std::array<std::vector<double>, 2> pulls{std::vector<double>(count), std::vector<double>(count)};
  for (const BeadPair& pair : pairs) {
    const Monomials terms = monomials_at(pair.from, map);
    for (int i = 0; i < count; ++i) {
      pulls[0][i] += terms.at(i) * pair.to.x;
      pulls[1][i] += terms.at(i) * pair.to.y;
      for (int j = 0; j < count; ++j) normal(j, i) += terms.at(i) * terms.at(j);
    }
  }
  // Beads along one line leave some terms open.
  for (int i = 0; i < count; ++i) normal(i, i) += 1e-12;
  map.to_x = solve_symmetric(normal, pulls[0]);
  map.to_y = solve_symmetric(normal, pulls[1]);
  return map;
}

Point ChannelMap::operator()(Point place) const {
  const Monomials terms = monomials_at(place, *this);
  return {std::inner_product(to_x.begin(), to_x.end(), terms.begin(), 0.0),
          std::inner_product(to_y.begin(), to_y.end(), terms.begin(), 0.0)};
}

double ChannelMap::error_of(BeadPair pair) const {
  const Point mapped = (*this)(pair.from);
  return std::hypot(mapped.x - pair.to.x, mapped.y - pair.to.y);
}

ValidatedMap fit_by_cross_validation(std::span<const BeadPair> pairs) {
  // Noise alone puts one pair in 65,000 this many medians off.
  constexpr double kFarOff = 4;
  // A higher degree goes astray sooner beyond the beads, so it has to be clearly better.
  constexpr double kClearlyBetter = 0.97;
  ValidatedMap best;
  double least = INFINITY;
  for (int degree = 1;
       degree <= ChannelMap::kHighestDegree && (degree == 1 || pairs.size() >= 2 * ChannelMap::terms_of(degree));
       ++degree) {
    std::vector<bool> is_trusted(pairs.size(), true);
    std::vector<double> errors = held_out_errors(pairs, is_trusted, degree);
    const double limit = kFarOff * quantile(errors, 0.5);
    std::vector<BeadPair> trusted;
    for (size_t i = 0; i < pairs.size(); ++i) {
      is_trusted[i] = errors[i] <= limit || pairs.size() < 3 * ChannelMap::terms_of(degree);
      if (is_trusted[i]) trusted.push_back(pairs[i]);
    }
    errors = held_out_errors(pairs, is_trusted, degree);
    const double cost = std::transform_reduce(errors.begin(), errors.end(), 0.0, std::plus<>(),
                                              [&](double error) { return std::min(error, limit); });
    if (degree > 1 && !(cost < kClearlyBetter * least)) continue;
    least = cost;
    best = {ChannelMap::fit(trusted, degree), trusted, std::move(errors)};
  }
  return best;
}

std::vector<Point> convex_hull(std::vector<Point> points) {
  // Andrew's monotone chain.
  std::ranges::sort(points, {}, [](Point point) { return std::pair(point.x, point.y); });
  std::vector<Point> hull;
  for (int side = 0; side < 2 && !points.empty(); ++side) {
    const size_t start = hull.size();
    for (const Point point : points) {
      while (hull.size() >= start + 2 && turn_of(hull[hull.size() - 2], hull.back(), point) <= 0) hull.pop_back();
      hull.push_back(point);
    }
    hull.pop_back();
    std::ranges::reverse(points);
  }
  return hull;
}

bool lies_inside(Point point, std::span<const Point> hull) {
  for (size_t i = 0; i < hull.size(); ++i) {
    if (turn_of(hull[i], hull[(i + 1) % hull.size()], point) < 0) return false;
  }
  return hull.size() >= 3;
}

}  // namespace sparseloc
