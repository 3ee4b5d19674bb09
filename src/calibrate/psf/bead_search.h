#pragma once

#include "calibrate/psf/bead_stack.h"

namespace sparseloc {

/// The beads in the mean of a stack's planes, with a verdict on those that overlap or sit at the edge.
std::vector<BeadCalibration::Bead> find_beads(const Image& mean, double pixel_size_nm);

}  // namespace sparseloc
