#pragma once

#include "option.h"
#include "run/input/input_movie.h"

// Options that the commands which read a movie share.
namespace sparseloc::cli {

/// The inputs, `--channel` and `--position`.
Options movie_options(std::vector<Path>& inputs, MovieChoice& choice);

/// Those, and all that a user can say of the microscope.
Options input_options(InputOptions& target);

/// `--beads a.tif b.tif` gives one stack, and a file of the movie. This refuses that, or warns if it may be meant.
void check_words_after_beads(const std::vector<std::string>& words, InputOptions& options);

/// Adds --split and --alternate.
Options with_channel_making(Options options, MovieChoice& choice);

}  // namespace sparseloc::cli
