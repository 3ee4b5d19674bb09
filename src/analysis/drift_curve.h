#pragma once

#include <vector>

#include "core/localization.h"
#include "core/pairing.h"

namespace sparseloc {

/// The sample's displacement since the table's first frame: a smooth curve through the centres of time segments.
class Drift {
 public:
  /// At least three increasing `frames`, each with its offset.
  Drift(FrameNumber first_frame, std::vector<double> frames, std::vector<Displacement> offsets);

  Displacement at(double frame) const;

 private:
  double unanchored(double frame, double Displacement::*axis) const;
  double slope(size_t node, double Displacement::*axis) const;

  FrameNumber first_frame_;
  std::vector<double> frames_;
  std::vector<Displacement> offsets_;
};

}  // namespace sparseloc
