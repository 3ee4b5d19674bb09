#pragma once

#include <functional>

#include "localize/localizer.h"

namespace sparseloc {

/// Localizes `frames` of a movie on all threads, and passes their results to `visit` in order.
///
/// A track's number is its first frame, followed by its place among the rows of that frame. So it is the same whatever
/// frames are asked for, at the cost of localizing the block before the first one too.
void localize_range(const Localizer& localizer, const FrameSource& movie, FrameRange frames,
                    const std::function<void(const FrameResult&)>& visit, FrameNumber shown = 0);

}  // namespace sparseloc
