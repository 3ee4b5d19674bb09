#pragma once

#include "io/file/json.h"
#include "run/input/request.h"

namespace sparseloc {

/// One thing that decides a run's rows. Each is listed once, for both run.json and the comparison of runs.
struct Setting {
  std::string option;         ///< As it is typed, such as "--fwhm".
  Json value;                 ///< Null when it is left to the program, and then not compared.
  std::string recorded_as{};  ///< Its name in run.json, if the calibration does not speak for it.
  Json unset{};               ///< What run.json shows in place of a null value; nothing if this is null too.
};

/// The frames that the request asks for, in all its shards. Throws when the movie does not have them.
FrameRange requested_frames(const LocalizeRequest& request, const InputMovie& input);

std::vector<Setting> list_settings(const LocalizeRequest& request, const InputMovie& input);

/// The movie and the settings as a flat object. Runs that belong together have equal ones.
Json identity_of(const std::vector<Setting>& settings, const Movie& movie);

/// Reads each of `frames`, so a damaged one is found before any work.
uint32_t checksum_pixels(const Movie& movie, FrameRange frames);

/// The input's options, once they are known to suit the solver.
InputOptions checked_input(const LocalizeRequest& request);

}  // namespace sparseloc
