#pragma once

#include <optional>
#include <string>

#include "model/frame_source.h"

// What goes wrong where channels take turns. Each function takes the frames of all turns, as they are stored.
namespace sparseloc {

/// A warning that names each frame from which the channels are out of turn, as they are after a dropped frame. That
/// shows only where the channels look different.
std::optional<std::string> find_dropped_frames(const FrameSource& stored, int turns);

/// A warning if the molecules of the frame before or after show in those of the `turn`, which counts from 0.
std::optional<std::string> find_leak(const FrameSource& stored, int turns, int turn);

/// Whether a z-stack goes on evenly from each step to the next, and so holds one channel only.
bool advances_evenly(const FrameSource& stack, int turns, int frames_per_step);

}  // namespace sparseloc
