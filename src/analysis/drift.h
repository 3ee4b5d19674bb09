#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/localization.h"
#include "core/log.h"
#include "core/pairing.h"

namespace sparseloc {

/// The sample's displacement since the table's first frame: a smooth curve through the centres of time segments.
class Drift {
 public:
  /// At least three increasing `frames`, each with its offset.
  Drift(FrameNumber first_frame, std::vector<double> frames, std::vector<Point> offsets);

  Point at(double frame) const;

 private:
  Point unanchored(double frame) const;
  Point slope(size_t node) const;

  std::vector<double> frames_;
  std::vector<Point> offsets_;
  Point anchor_;
};

/// Redundant cross-correlation (Wang et al. 2014): the shift between every two time segments, then the curve that
/// agrees best with them all. Returns nothing, with a warning, when the table is too small or the shifts disagree.
/// `rows` must be sorted by frame.
std::optional<Drift> estimate_drift(std::span<const Localization> rows, Warnings& warnings);

}  // namespace sparseloc
