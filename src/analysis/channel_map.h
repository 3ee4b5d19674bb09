#pragma once

#include <span>
#include <vector>

#include "core/pairing.h"

namespace sparseloc {

/// A map that misses beads by more than this shows in an overlay.
inline constexpr double kMostMapErrorPixels = 0.3;

/// One bead in both channels.
struct BeadPair {
  Point from;  ///< In channel 2.
  Point to;    ///< In channel 1.
};

/// Takes places in channel 2 to channel 1, by a polynomial in (place - centre) / scale for each axis.
struct ChannelMap {
  static constexpr int kHighestDegree = 5;
  static constexpr size_t terms_of(int degree) { return static_cast<size_t>((degree + 1) * (degree + 2) / 2); }

  /// By least squares. It takes at least `terms_of(degree)` pairs.
  static ChannelMap fit(std::span<const BeadPair> pairs, int degree);

  Point operator()(Point place) const;
  double error_of(BeadPair pair) const;
  bool is_mirrored() const { return to_x.at(1) * to_y.at(2) < to_x.at(2) * to_y.at(1); }

  int degree = 1;
  Point centre{};
  double scale = 1;
  std::vector<double> to_x{};  ///< The factors of 1, u, v, u^2, uv, v^2, u^3 and so on.
  std::vector<double> to_y{};
};

/// A map of the degree that predicts best the beads that it was not fitted to.
struct ValidatedMap {
  ChannelMap map;
  std::vector<BeadPair> pairs;  ///< Those that were used.
  std::vector<double> errors;   ///< Of all that were given, each while it was held out.
};

/// Pairs that lie far off any map, such as clumps, are not fitted to.
ValidatedMap fit_by_cross_validation(std::span<const BeadPair> pairs);

/// The corners of the smallest convex polygon around the points, in order.
std::vector<Point> convex_hull(std::vector<Point> points);
bool lies_inside(Point point, std::span<const Point> hull);

}  // namespace sparseloc
