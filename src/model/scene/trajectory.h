#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "core/localization.h"
#include "core/pairing.h"

namespace sparseloc {

/// Where something is over time, in pixels.
struct Trajectory {
  struct Knot {
    double frame;
    double x;
    double y;
  };
  std::vector<Knot> knots;  ///< In order of time. A jump lies between the knots of two consecutive frames.

  /// Straight between the knots, and constant beyond them. Zero if there are none.
  Point at(double frame) const {
    if (knots.empty()) return {};
    const auto after = std::min(std::ranges::upper_bound(knots, frame, {}, &Knot::frame), knots.end() - 1);
    const Knot& before = after == knots.begin() ? *after : after[-1];
    const double share = std::clamp((frame - before.frame) / std::max(after->frame - before.frame, 1.0), 0.0, 1.0);
    return {std::lerp(before.x, after->x, share), std::lerp(before.y, after->y, share)};
  }
};

/// The median of each axis, to two decimals.
Trajectory::Knot median_knot(std::span<const Trajectory::Knot> places);

/// The steps of at least `least` pixels that a path takes and keeps, as indices of the place after each.
std::vector<size_t> find_steps(std::span<const Trajectory::Knot> places, double least);

/// A path through the medians of runs of `run` places, which breaks before each of the frames `jumps`.
Trajectory path_through(std::span<const Trajectory::Knot> places, std::span<const FrameNumber> jumps, size_t run);

}  // namespace sparseloc
