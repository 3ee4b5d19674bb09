#pragma once

#include <span>

#include "calibrate/sample.h"
#include "model/scene/fiducial.h"

namespace sparseloc {

/// By bisection, for a property that the first of `frames` lacks and the last has.
FrameNumber first_frame_with(FrameRange frames, const std::function<bool(FrameNumber)>& has);

/// A path through the medians of runs of `run` places, which breaks before each of the frames `jumps`.
Trajectory path_through(std::span<const Trajectory::Knot> places, std::span<const FrameNumber> jumps, size_t run);

/// How the sample moves, as the beads that are there throughout show it; no knots if there is none.
Trajectory motion_of_beads(const std::vector<Fiducial>& beads, const Sample& sample);

/// The same from the broad features of the background; no knots if they are too faint, or stand still.
Trajectory motion_of_background(const Sample& sample, const Camera& camera, double psf_sigma);

}  // namespace sparseloc
