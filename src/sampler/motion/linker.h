#pragma once

#include "sampler/motion/moving_model.h"

namespace sparseloc {

/// Something for each molecule of consecutive frames.
template <typename Each>
using ByFrame = std::vector<std::vector<Each>>;

/// Makes molecules of the spots of consecutive frames, and tracks of those. Sweeps go back and forth in time. In each
/// frame they join and part pieces where that is the more probable, with the links that it would allow, and then choose
/// all links to the frames on either side at once, knowing how each molecule steps before and after.
/// `area` is that of a frame, in pixels.
ByFrame<Sighting> follow_molecules(const ByFrame<Estimate>& pieces, const TrackModel& model, const TrackPriors& priors,
                                   double pixel_nm, size_t area);

/// With their `previous_row` and `step`.
ByFrame<Estimate> estimates_of(const ByFrame<Sighting>& frames);

/// A frame alone has to believe a faint spot, since it may be the end of a track. This drops those that prove to be of
/// no track with a usual or a clear spot in it.
void drop_faint_tracks(ByFrame<Estimate>& frames, const MotionPriors& motion);

}  // namespace sparseloc
