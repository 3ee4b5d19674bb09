#pragma once

#include <optional>
#include <string>
#include <vector>

#include "localize/solver_options.h"
#include "run/input/input_movie.h"
#include "run/store/shard.h"

namespace sparseloc {

/// One run of `localize`, as the user asked for it.
struct LocalizeRequest {
  InputOptions input;
  SolverOptions solver;
  std::optional<FrameRange> frames;  ///< `kLastFrameNumber` stands for the end of the movie.
  std::optional<double> frame_time_ms;
  std::optional<Shard> shard;
  Path output;
  bool resume = false;
  bool force = false;
  std::vector<std::string> command_line;
  std::vector<std::string> given;  ///< The options that were given, as they are typed.
  Path config_file;                ///< That they were read from, if any.
  std::string config;              ///< The options that would repeat the run, as TOML.
};

/// What a run reports when it ends.
struct RunSummary {
  int frames = 0;
  int64_t molecules = 0;
  bool was_finished = false;  ///< An earlier run had done it all.
};

}  // namespace sparseloc
