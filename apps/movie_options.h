#pragma once

#include "option.h"
#include "run/input_movie.h"

// Options that the commands which read a movie share.
namespace sparseloc::cli {

/// The inputs, `--channel` and `--position`.
Options movie_options(std::vector<Path>& inputs, MovieChoice& choice);

/// Those, and all that a user can say of the microscope.
Options input_options(InputOptions& target);

}  // namespace sparseloc::cli
