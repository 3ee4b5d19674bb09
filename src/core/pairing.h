#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

namespace sparseloc {

struct Point {
  double x = 0;
  double y = 0;
};

/// In nm, on all three axes.
struct Displacement {
  double x = 0;
  double y = 0;
  double z = 0;
};

struct Pair {
  uint32_t first = 0;   ///< Index into the first set.
  uint32_t second = 0;  ///< Index into the second set.
  double distance = 0;
};

/// Pairs two sets one to one, greedily by increasing distance, up to and including `max_distance`.
/// `is_allowed` may rule pairs out by their indices.
std::vector<Pair> pair_greedily(std::span<const Point> first, std::span<const Point> second, double max_distance,
                                const std::function<bool(const Pair&)>& is_allowed = {});

}  // namespace sparseloc
