#pragma once

#include "check/trial.h"

namespace sparseloc {

/// The precision in one frame, from how far a molecule's rows in consecutive frames lie apart (NeNA, Endesfelder et al.
/// 2014). The frames must have been fitted alone.
struct FramePrecision {
  /// On each axis, for a typical row; nothing if molecules are too brief.
  std::optional<double> precision_nm;
  double stated_nm = 0;     ///< What the same rows' uncertainties predict for it.
  double moving_share = 0;  ///< Of the molecules seen again, those that have gone much further than their uncertainty.
  std::vector<double> distances_nm;

  bool molecules_move() const { return moving_share > 0.25; }
};

FramePrecision measure_precision(std::span<const RowsByFrame> pieces, const Calibration& calibration);

}  // namespace sparseloc
