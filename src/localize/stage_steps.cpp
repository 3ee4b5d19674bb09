#include "localize/stage_steps.h"

#include "core/linear_algebra.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

struct TrackInFrame {
  int frame;
  const Estimate* estimate;
};

std::vector<std::vector<TrackInFrame>> follow_tracks(const std::vector<std::vector<Estimate>>& frames) {
  std::vector<std::vector<TrackInFrame>> tracks;
  std::vector<size_t> before;
  for (int frame = 0; frame < std::ssize(frames); ++frame) {
    std::vector<size_t> now;
    for (const Estimate& estimate : frames[frame]) {
      const bool goes_on = frame > 0 && estimate.previous_row >= 0;
      now.push_back(goes_on ? before[estimate.previous_row] : tracks.size());
      (goes_on ? tracks[now.back()] : tracks.emplace_back()).push_back({frame, &estimate});
    }
    before = std::move(now);
  }
  return tracks;
}

}  // namespace

/// By least squares, in which each track has a place of its own.
std::vector<Point> find_stage_steps(const std::vector<std::vector<Estimate>>& frames) {
  // Only holds the frames together that no track joins.
  constexpr double kLongestStep = 0.3;
  const auto count = static_cast<int>(frames.size());
  Grid<double> matrix({count, count});
  for (int frame = 0; frame < count; ++frame) {
    matrix(frame, frame) = (frame + 1 < count ? 2 : 1) / square(kLongestStep);
    if (frame > 0) matrix(frame, frame - 1) = matrix(frame - 1, frame) = -1 / square(kLongestStep);
  }
  std::vector<double> along_x(count);
  std::vector<double> along_y(count);
  for (const std::vector<TrackInFrame>& track : follow_tracks(frames)) {
    const auto light_of = [](const TrackInFrame& one) { return std::max<double>(one.estimate->molecule.light, 1e-3); };
    double light = 0;
    for (const TrackInFrame& one : track) light += light_of(one);
    const double scale = 1 / square(light * std::max<double>(track.front().estimate->uncertainty, 1e-3));
    for (const TrackInFrame& a : track) {
      for (const TrackInFrame& b : track) {
        const double weight = scale * light_of(a) * light_of(b);
        matrix(a.frame, a.frame) += weight;
        matrix(a.frame, b.frame) -= weight;
        along_x[a.frame] +=
            weight * (a.estimate->molecule.x - b.estimate->molecule.x + a.estimate->offset.x - b.estimate->offset.x);
        along_y[a.frame] +=
            weight * (a.estimate->molecule.y - b.estimate->molecule.y + a.estimate->offset.y - b.estimate->offset.y);
      }
    }
  }
  const std::vector<double> x = solve_symmetric(matrix, along_x);
  const std::vector<double> y = solve_symmetric(matrix, along_y);
  std::vector<Point> steps(count);
  for (int frame = 1; frame < count; ++frame) steps[frame] = {x[frame] - x[frame - 1], y[frame] - y[frame - 1]};
  return steps;
}

}  // namespace sparseloc
