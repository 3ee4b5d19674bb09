#pragma once

#include <vector>

#include "core/image.h"
#include "core/localization.h"
#include "core/pairing.h"
#include "io/file/file.h"

namespace sparseloc {

/// What a report shows of the movie itself. It is saved with the results, so later steps need no movie.
struct Views {
  Image widefield;               ///< The mean of frames from all along the movie.
  FrameNumber frame = 1;         ///< The example below.
  Image raw;                     ///< A part of that frame.
  Image residual;                ///< What the fit left of that part, in units of the noise.
  std::vector<Point> molecules;  ///< Found in that part, in its pixels.
};

void write_views(const Path& path, const Views& views);
Views read_views(const Path& path);

}  // namespace sparseloc
