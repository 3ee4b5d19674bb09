#pragma once

#include "calibrate/sample.h"
#include "model/scene/fiducial.h"

namespace sparseloc {

/// How the sample moves, as the beads that are there throughout show it; no knots if there is none.
Trajectory motion_of_beads(const std::vector<Fiducial>& beads, const Sample& sample);

/// The same from the broad features of the background; no knots if they are too faint, or stand still.
Trajectory motion_of_background(const Sample& sample, const Camera& camera, double psf_sigma);

}  // namespace sparseloc
