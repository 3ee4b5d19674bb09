#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/frame_source.h"

// Signs that frames are not as a camera took them.
namespace sparseloc {

/// The frames that are copies of the one before, noise and all, as a camera's stale buffer gives them. A bounded
/// sample is looked at, so short runs in a long movie may be missed. None if the whole movie is one frame repeated.
std::vector<FrameRange> find_stale_frames(const FrameSource& movie);

/// A warning if much of the noise is cut off at one level, as it is when a background is subtracted.
std::optional<std::string> find_clipped_floor(const FrameSource& movie);

}  // namespace sparseloc
