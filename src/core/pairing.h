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

  double& operator[](int axis) { return axis == 0 ? x : axis == 1 ? y : z; }
  double operator[](int axis) const { return axis == 0 ? x : axis == 1 ? y : z; }
  Displacement operator+(const Displacement& other) const { return {x + other.x, y + other.y, z + other.z}; }
  Displacement operator-(const Displacement& other) const { return {x - other.x, y - other.y, z - other.z}; }
  Displacement operator*(double factor) const { return {x * factor, y * factor, z * factor}; }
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

/// Pairs them so that the squares of the distances sum to the least, where a point of `first` that is left over counts
/// as `max_distance` away.
std::vector<Pair> pair_optimally(std::span<const Point> first, std::span<const Point> second, double max_distance);

}  // namespace sparseloc
