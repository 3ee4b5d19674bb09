#pragma once

#include <optional>
#include <unordered_map>

#include "core/localization.h"
#include "core/pairing.h"
#include "model/priors/step_mixture.h"

namespace sparseloc {

/// How the molecules of a table move, as its tracks show it. Only x and y count.
struct Motion {
  /// Counts of the steps' lengths, in equal bins from zero.
  struct StepCounts {
    double bin_nm = 0;
    std::vector<double> seen;
    std::vector<double> fitted;
    std::vector<double> fitted_still;
  };

  /// In square micrometres a second.
  double diffusion(double frame_time_ms) const { return 1e-3 * step_nm * step_nm / (2 * frame_time_ms); }

  double moving_share = 0;  ///< Of the rows. It is zero unless the steps are more than the rows' errors could make.
  double step_nm = 0;       ///< Of those, as a standard deviation on each axis, without their blur and their errors.
  StepMixture mixture;
  size_t first_moving_state = 0;
  StepCounts counts;
};

/// Gathers a bounded, even sample of the tracks of a table that comes in order of frame.
class MotionSurvey {
 public:
  void add(const Localization& row);
  /// Nothing if there are too few steps.
  std::optional<Motion> result() const;

  struct Place {
    FrameNumber frame;
    Point nm;
    double variance;
  };

 private:
  bool is_sampled(int64_t track) const;

  std::unordered_map<int64_t, std::vector<Place>> tracks_;
  size_t rows_ = 0;
  int halvings_ = 0;
};

/// For each of `rows`, which are sorted by frame, whether its track probably moves at any time. A lone row goes with
/// the majority.
std::vector<bool> find_moving_rows(std::span<const Localization> rows, const Motion& motion);

}  // namespace sparseloc
