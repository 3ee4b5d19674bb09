#pragma once

#include <vector>

#include "core/localization.h"
#include "sampler/forward/frame_data.h"

namespace sparseloc {

/// Counts that add up over frames.
struct FrameStats {
  ResidualSums residual;
  double blank_frames = 0;
  double unconverged_frames = 0;
  double seconds = 0;

  FrameStats& operator+=(const FrameStats& other) {
    residual += other.residual;
    blank_frames += other.blank_frames;
    unconverged_frames += other.unconverged_frames;
    seconds += other.seconds;
    return *this;
  }
};

struct FrameResult {
  /// Values of `previous_rows` that are not indices.
  static constexpr int kStartsHere = -1;
  static constexpr int kFromEarlierBlock = -2;

  FrameNumber frame = 1;
  std::vector<Localization> rows;
  std::vector<Localization> fiducials;  ///< Their `track` is the bead's number.
  FrameStats stats;
  /// For each row, the index of the same molecule in the frame before, until the tracks have their numbers.
  std::vector<int> previous_rows;
  Image residual;  ///< In units of the noise, if it was asked for.
};

}  // namespace sparseloc
