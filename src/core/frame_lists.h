#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "core/localization.h"

// Frames, as runs of consecutive numbers in rising order.
namespace sparseloc {

/// `frame` comes after all that are there.
void append_frame(FrameNumber frame, std::vector<FrameRange>& runs);

bool is_among(FrameNumber frame, std::span<const FrameRange> runs);

/// By bisection, for a property that the first of `frames` lacks and the last has.
FrameNumber first_frame_with(FrameRange frames, const std::function<bool(FrameNumber)>& has);

/// Such as "4 to 6, 9". A long list is cut short.
std::string describe_frames(std::span<const FrameRange> runs);

}  // namespace sparseloc
