#pragma once

#include "analysis/channel_map.h"
#include "io/movie/movie.h"
#include "render/canvas.h"

namespace sparseloc {

/// What `register` measures, and `postprocess --register` applies. Lengths are in nm from the whole frame's corner.
struct ChannelRegistration {
  ChannelMap map;
  std::vector<Point> reach;  ///< The hull of the beads in channel 2.
  Field field;               ///< Of channel 1.
  double pixel_size_nm = 0;
  size_t pairs = 0;
  double median_error_nm = 0;  ///< On beads that were held out, like the next.
  double most_error_nm = 0;    ///< Of nine in ten.
};

struct RegisterRequest {
  std::vector<Path> inputs;  ///< One movie with both channels, or one for each.
  MovieChoice choice;
  std::array<int, 2> channels{1, 2};
  std::optional<double> pixel_size_nm;
  Path output;
  bool force = false;

  /// Shows the shifts.
  Path page() const { return Path(output).replace_extension(".html"); }
};

/// Writes the map and its page. Throws when there are too few beads, or they do not match.
ChannelRegistration register_channels(const RegisterRequest& request);

ChannelRegistration read_channel_registration(const Path& path);

}  // namespace sparseloc
