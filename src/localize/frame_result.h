#pragma once

#include <cmath>
#include <vector>

#include "core/localization.h"
#include "core/pairing.h"
#include "sampler/forward/frame_data.h"

namespace sparseloc {

/// How many rows the plain spots of the audited frames got.
struct PlainSpotCounts {
  double with_one_row = 0;
  double with_none = 0;
  double with_several = 0;
  double rows = 0;  ///< All that those frames have, but at most two of each plain spot.

  double count() const { return with_one_row + with_none + with_several; }
};

/// The spots that were found and got no row, by reason.
struct LeftOut {
  double haze = 0;
  double fiducial = 0;
  double unresolved = 0;
  double frames = 0;  ///< In which they were counted; the journals of earlier releases have no counts.
};

/// Counts that add up over frames.
struct FrameStats {
  ResidualSums residual{};
  double blank_frames = 0;
  double unconverged_frames = 0;
  double seconds = 0;
  PlainSpotCounts plain_spots{};
  LeftOut left_out{};

  FrameStats& operator+=(const FrameStats& other) {
    residual += other.residual;
    blank_frames += other.blank_frames;
    unconverged_frames += other.unconverged_frames;
    seconds += other.seconds;
    plain_spots.with_one_row += other.plain_spots.with_one_row;
    plain_spots.with_none += other.plain_spots.with_none;
    plain_spots.with_several += other.plain_spots.with_several;
    plain_spots.rows += other.plain_spots.rows;
    left_out.haze += other.left_out.haze;
    left_out.fiducial += other.left_out.fiducial;
    left_out.unresolved += other.left_out.unresolved;
    left_out.frames += other.left_out.frames;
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
  Point stage_step_nm{NAN, NAN};  ///< Since the frame before, as the tracks show it; NaN where there are none.
  /// For each row, the index of the same molecule in the frame before, until the tracks have their numbers.
  std::vector<int> previous_rows;
  /// In a block's first frame, where each row's molecule was in the frame before; in nm.
  std::vector<Point> earlier_places;
  Image residual;  ///< In units of the noise, if it was asked for.
};

}  // namespace sparseloc
