#include "analysis/drift/drift_curve.h"

#include <algorithm>

#include "analysis/frames.h"
#include "core/numeric.h"

namespace sparseloc {

Drift::Drift(FrameNumber first_frame, std::vector<double> frames, std::vector<Displacement> offsets)
    : first_frame_(first_frame), frames_(std::move(frames)), offsets_(std::move(offsets)) {}

Drift Drift::by_frame(std::vector<double> frames, std::vector<Displacement> offsets, std::vector<Displacement> errors) {
  const auto first = static_cast<FrameNumber>(frames.front());
  Drift drift(first, std::move(frames), std::move(offsets));
  drift.errors_ = std::move(errors);
  return drift;
}

Displacement Drift::between_frames(const std::vector<Displacement>& values, double frame) const {
  const size_t right = std::upper_bound(frames_.begin() + 1, frames_.end() - 1, frame) - frames_.begin();
  const double share = std::clamp((frame - frames_[right - 1]) / (frames_[right] - frames_[right - 1]), 0.0, 1.0);
  return values[right - 1] + (values[right] - values[right - 1]) * share;
}

Displacement Drift::error_at(double frame) const { return between_frames(errors_, frame); }

Displacement Drift::error() const {
  Displacement rms;
  for (int axis = 0; axis < 3; ++axis) {
    for (const Displacement& error : errors_) rms[axis] += square(error[axis]) / static_cast<double>(errors_.size());
    rms[axis] = std::sqrt(rms[axis]);
  }
  return rms;
}

Displacement Drift::at(double frame) const {
  if (states_error()) return between_frames(offsets_, frame) - offsets_.front();
  const auto along = [&](double Displacement::*axis) {
    return unanchored(frame, axis) - unanchored(first_frame_, axis);
  };
  return {along(&Displacement::x), along(&Displacement::y), along(&Displacement::z)};
}

/// Of the parabola through the node and its two nearest.
double Drift::slope(size_t node, double Displacement::*axis) const {
  const size_t middle = std::clamp<size_t>(node, 1, frames_.size() - 2);
  const auto chord = [&](size_t i) {
    return (offsets_[i + 1].*axis - offsets_[i].*axis) / (frames_[i + 1] - frames_[i]);
  };
  const double bend = (chord(middle) - chord(middle - 1)) / (frames_[middle + 1] - frames_[middle - 1]);
  return chord(middle - 1) + bend * (2 * frames_[node] - frames_[middle - 1] - frames_[middle]);
}

/// A cubic Hermite spline, carried on straight beyond its ends.
double Drift::unanchored(double frame, double Displacement::*axis) const {
  const size_t right = std::upper_bound(frames_.begin() + 1, frames_.end() - 1, frame) - frames_.begin();
  const size_t left = right - 1;
  const double span = frames_[right] - frames_[left];
  const double t = std::clamp((frame - frames_[left]) / span, 0.0, 1.0);
  const double beyond = frame - frames_[left] - t * span;
  const double left_slope = slope(left, axis);
  const double right_slope = slope(right, axis);
  return offsets_[left].*axis + (offsets_[right].*axis - offsets_[left].*axis) * t * t * (3 - 2 * t) +
         span * t * (1 - t) * (left_slope * (1 - t) - right_slope * t) +
         beyond * (beyond < 0 ? left_slope : right_slope);
}

void remove_drift(const Drift& drift, std::span<Localization> rows) {
  FrameNumber frame = 0;
  Displacement moved;
  for (Localization& row : rows) {
    if (row.frame != frame) moved = drift.at(frame = row.frame);
    shift_row(row, moved * -1);
  }
}

}  // namespace sparseloc
