#pragma once

#include <optional>
#include <string>

#include "model/frame_source.h"

namespace sparseloc {

/// A warning if the two halves of the frames blink together, as those of a biplane or a spectral splitter do.
std::optional<std::string> find_twin_halves(const FrameSource& movie);

}  // namespace sparseloc
