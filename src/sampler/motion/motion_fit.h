#pragma once

#include "sampler/motion/linker.h"

namespace sparseloc {

/// The spots of consecutive frames of a part of the field, in the full frame's coordinates.
struct SpotRun {
  ByFrame<Estimate> pieces;
  size_t area = 0;  ///< Of that part, in pixels.
};

/// Follows the molecules, and fits the priors to their tracks, in turn. `priors` are those that the spots were found
/// with.
MotionPriors fit_motion(std::span<const SpotRun> runs, const TrackModel& model, TrackPriors priors, double pixel_nm);

}  // namespace sparseloc
