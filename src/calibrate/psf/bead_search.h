#pragma once

#include "calibrate/psf/bead_stack.h"

namespace sparseloc {

struct FoundBeads {
  std::vector<BeadCalibration::Bead>
      beads;        ///< From the brightest, with a verdict on those that overlap or sit at the edge.
  double size = 1;  ///< Of the PSF, relative to an ordinary one.
};

/// `slabs` are the means of a few runs of a stack's planes, and `mean` that of all.
FoundBeads find_beads(const Image& mean, std::span<const Image> slabs, double pixel_size_nm);

}  // namespace sparseloc
