#include "model/scene/trajectory.h"

#include <tuple>

#include "core/numeric.h"

namespace sparseloc {

Trajectory::Knot median_knot(std::span<const Trajectory::Knot> places) {
  const auto middle = [&](double Trajectory::Knot::*axis) {
    return std::round(100 * quantile_of(places, axis, 0.5)) / 100;
  };
  return {middle(&Trajectory::Knot::frame), middle(&Trajectory::Knot::x), middle(&Trajectory::Knot::y)};
}

std::vector<size_t> find_steps(std::span<const Trajectory::Knot> places, double least) {
  constexpr size_t kRun = 8;
  std::vector<size_t> steps;
  const auto gap = [](const Trajectory::Knot& a, const Trajectory::Knot& b) {
    return std::hypot(a.x - b.x, a.y - b.y);
  };
  for (size_t i = kRun; i + kRun <= places.size(); ++i) {
    const Trajectory::Knot before = median_knot(places.subspan(i - kRun, kRun));
    const Trajectory::Knot after = median_knot(places.subspan(i, kRun));
    if (gap(before, after) < least) continue;
    // Of the places around here, those before the step lie nearer to the earlier median.
    size_t step = i - kRun / 2;
    double lead = 0;
    double most = 0;
    for (size_t j = step; j < i + kRun; ++j) {
      lead += gap(places[j], after) - gap(places[j], before);
      if (lead > most) std::tie(most, step) = std::pair(lead, std::min(j + 1, places.size() - 1));
    }
    steps.push_back(step);
    i = std::max(i, step) + kRun;
  }
  return steps;
}

Trajectory path_through(std::span<const Trajectory::Knot> places, std::span<const FrameNumber> jumps, size_t run) {
  Trajectory path;
  std::vector<Trajectory::Knot>& knots = path.knots;
  for (size_t jump = 0; !places.empty(); ++jump) {
    const auto count = static_cast<size_t>(
        jump < jumps.size()
            ? std::ranges::lower_bound(places, jumps[jump], {}, &Trajectory::Knot::frame) - places.begin()
            : std::ssize(places));
    const size_t runs = std::max<size_t>(count / run, 1);
    for (size_t i = 0; i < runs && count > 0; ++i) {
      const Trajectory::Knot knot =
          median_knot(places.subspan(i * count / runs, (i + 1) * count / runs - i * count / runs));
      if (i == 0 && !knots.empty()) {
        knots.push_back({jumps[jump - 1] - 1.0, knots.back().x, knots.back().y});
        knots.push_back({static_cast<double>(jumps[jump - 1]), knot.x, knot.y});
      }
      knots.push_back(knot);
    }
    places = places.subspan(count);
  }
  return path;
}

}  // namespace sparseloc
