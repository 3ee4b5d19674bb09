#pragma once

#include <functional>

#include "core/image.h"
#include "core/localization.h"

namespace sparseloc {

/// A movie, wherever it is kept.
struct FrameSource {
  int frames = 0;
  Rect region;  ///< The part of each full frame to work on.
  /// Returns a part of a full frame, as it is stored. Called from several threads.
  std::function<Image(FrameNumber, Rect part)> read_part;
  /// Throws if the work is to end. Steps that go on for long without reading call it now and then.
  std::function<void()> stop_if_asked = [] {};
  FrameNumber first = 1;  ///< Any frames before it are blank.

  Image read(FrameNumber frame) const { return read_part(frame, region); }
};

}  // namespace sparseloc
