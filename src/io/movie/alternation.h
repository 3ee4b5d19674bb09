#pragma once

#include "io/movie/movie.h"

namespace sparseloc {

/// A warning if the frames take turns between different scenes, as channels or positions do that the metadata does
/// not tell of. In a real movie a frame is most like its neighbours, so none is more like those a few frames on.
std::optional<std::string> find_alternation(const Movie& movie);

}  // namespace sparseloc
