#pragma once

#include "calibrate/calibration.h"
#include "localize/frame_result.h"
#include "sampler/start/plain_spots.h"

namespace sparseloc {

/// Holds a frame's rows against its plain spots, which need none of what was learned, and counts what got no row.
class Audit {
 public:
  /// `calibration` must outlive this object. Its scenery is the one in use. A PSF with lobes has no plain spots.
  Audit(const Calibration& calibration, Rect region, bool has_lobes);

  /// Adds to the statistics of `result`. Plain spots are looked for in a few hundred frames, fixed by their number.
  void count(const FrameSource& movie, FrameResult& result) const;

 private:
  Image read(const FrameSource& movie, FrameNumber frame) const;
  bool is_a_bump(const PlainSpot& spot, FrameNumber frame) const;
  bool is_near_a_bead(Point place, const FrameResult& result) const;

  const Calibration& calibration_;
  Rect region_;
  bool has_lobes_;
  double sigma_;
};

}  // namespace sparseloc
