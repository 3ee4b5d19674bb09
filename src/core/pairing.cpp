#include "core/pairing.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "core/assignment.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Points sorted into square cells of about one point each, to find the near ones in constant time.
class CellIndex {
 public:
  CellIndex(std::span<const Point> points, double reach) : low_(points.front()), reach_(reach), order_(points.size()) {
    Point high = low_;
    for (const Point& p : points) {
      low_ = {std::min(low_.x, p.x), std::min(low_.y, p.y)};
      high = {std::max(high.x, p.x), std::max(high.y, p.y)};
    }
    const double extent = std::max({high.x - low_.x, high.y - low_.y, 1e-9});
    cells_per_unit_ = 1 / std::max(2 * reach, extent / std::sqrt(2.0 * static_cast<double>(points.size())));
    side_ = static_cast<size_t>(extent * cells_per_unit_) + 1;
    starts_.assign(side_ * side_ + 1, 0);
    for (const Point& p : points) ++starts_[cell_of(p)];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (uint32_t i = 0; i < points.size(); ++i) order_[--starts_[cell_of(points[i])]] = i;
  }

  template <typename Visit>
  void for_each_candidate(Point p, Visit visit) const {
    const size_t left = step(p.x - reach_ - low_.x);
    const size_t right = step(p.x + reach_ - low_.x);
    const size_t bottom = step(p.y + reach_ - low_.y);
    for (size_t row = step(p.y - reach_ - low_.y); row <= bottom; ++row) {
      for (uint32_t i = starts_[row * side_ + left]; i < starts_[row * side_ + right + 1]; ++i) visit(order_[i]);
    }
  }

 private:
  size_t step(double offset) const {
    return static_cast<int>(std::clamp(offset * cells_per_unit_, 0.0, static_cast<double>(side_ - 1)));
  }
  size_t cell_of(Point p) const { return step(p.y - low_.y) * side_ + step(p.x - low_.x); }

  Point low_;
  double reach_;
  double cells_per_unit_ = 1;
  size_t side_ = 1;
  std::vector<uint32_t> starts_;
  std::vector<uint32_t> order_;
};

/// All pairs up to `max_distance` apart, with the squares of their distances, in order of `first`.
std::vector<Pair> near_pairs(std::span<const Point> first, std::span<const Point> second, double max_distance) {
  const CellIndex index(second, max_distance);
  std::vector<Pair> pairs(4 * first.size());
  size_t count = 0;
  for (uint32_t i = 0; i < first.size(); ++i) {
    index.for_each_candidate(first[i], [&](uint32_t j) {
      if (count == pairs.size()) pairs.resize(2 * count);
      pairs[count] = {i, j, square(first[i].x - second[j].x) + square(first[i].y - second[j].y)};
      count += pairs[count].distance <= square(max_distance) ? 1 : 0;
    });
  }
  pairs.resize(count);
  return pairs;
}

}  // namespace

std::vector<Pair> pair_greedily(std::span<const Point> first, std::span<const Point> second, double max_distance,
                                const std::function<bool(const Pair&)>& is_allowed) {
  std::vector<Pair> pairs;
  if (first.empty() || second.empty()) return pairs;
  pairs.reserve(first.size());
  std::vector<char> first_taken(first.size());
  std::vector<char> second_taken(second.size());
  const auto is_blocked = [&](const Pair& pair) { return (first_taken[pair.first] | second_taken[pair.second]) != 0; };
  const auto take = [&](const Pair& pair) {
    if (is_blocked(pair)) return;
    first_taken[pair.first] = second_taken[pair.second] = 1;
    pairs.push_back({pair.first, pair.second, std::sqrt(pair.distance)});
  };

  // Two points that are each other's nearest would be paired in any case, which leaves few to sort.
  std::vector<Pair> near = near_pairs(first, second, max_distance);
  if (is_allowed) std::erase_if(near, std::not_fn(is_allowed));
  std::vector<double> first_least(first.size(), square(max_distance));
  std::vector<double> second_least(second.size(), square(max_distance));
  for (const Pair& pair : near) {
    first_least[pair.first] = std::min(first_least[pair.first], pair.distance);
    second_least[pair.second] = std::min(second_least[pair.second], pair.distance);
  }
  for (const Pair& pair : near) {
    if (pair.distance <= std::min(first_least[pair.first], second_least[pair.second])) take(pair);
  }
  std::erase_if(near, is_blocked);
  std::sort(near.begin(), near.end(), [](const Pair& a, const Pair& b) {
    return std::tie(a.distance, a.first, a.second) < std::tie(b.distance, b.first, b.second);
  });
  std::for_each(near.begin(), near.end(), take);
  return pairs;
}

std::vector<Pair> pair_optimally(std::span<const Point> first, std::span<const Point> second, double max_distance) {
  if (first.empty() || second.empty()) return {};
  const std::vector<Pair> near = near_pairs(first, second, max_distance);
  std::vector<Offer> offers(near.size());
  std::ranges::transform(near, offers.begin(), [&](const Pair& pair) {
    return Offer{pair.first, pair.second, square(max_distance) - pair.distance};
  });
  offers = pair_best(offers);
  std::vector<Pair> pairs(offers.size());
  std::ranges::transform(offers, pairs.begin(), [&](const Offer& offer) {
    return Pair{offer.first, offer.second, std::sqrt(square(max_distance) - offer.gain)};
  });
  return pairs;
}

}  // namespace sparseloc
