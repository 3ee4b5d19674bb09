#pragma once

#include <cmath>
#include <numbers>
#include <vector>

#include "core/localization.h"
#include "core/pairing.h"

namespace sparseloc {

/// The sample's displacement since the table's first frame.
class Drift {
 public:
  /// A smooth curve through the centres of time segments: at least three increasing `frames`, each with its offset.
  Drift(FrameNumber first_frame, std::vector<double> frames, std::vector<Displacement> offsets);

  /// Straight lines between frames that were each measured, with the standard deviation of that.
  static Drift by_frame(std::vector<double> frames, std::vector<Displacement> offsets,
                        std::vector<Displacement> errors);

  Displacement at(double frame) const;

  bool states_error() const { return !errors_.empty(); }
  Displacement error_at(double frame) const;
  /// The root mean square over the frames, apart from a shift of the whole curve.
  Displacement error() const;
  double lateral_error_nm() const { return std::hypot(error().x, error().y) / std::numbers::sqrt2; }

 private:
  Displacement between_frames(const std::vector<Displacement>& values, double frame) const;
  double unanchored(double frame, double Displacement::*axis) const;
  double slope(size_t node, double Displacement::*axis) const;

  FrameNumber first_frame_;
  std::vector<double> frames_;
  std::vector<Displacement> offsets_;
  std::vector<Displacement> errors_;
};

/// Moves each row back by the drift in its frame.
void remove_drift(const Drift& drift, std::span<Localization> rows);

}  // namespace sparseloc
