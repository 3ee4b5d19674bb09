#pragma once

#include "io/movie/movie.h"

namespace sparseloc {

/// The length of the cycle, if the frames take turns between different scenes, as channels or positions do that the
/// metadata does not tell of. In a real movie a frame is most like its neighbours, so none is more like those a few
/// frames on.
std::optional<int> find_alternation(const Movie& movie);

/// The warning for that.
std::string describe_alternation(int cycle);

}  // namespace sparseloc
