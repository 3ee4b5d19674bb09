#include "table_options.h"

namespace sparseloc::cli {

Options with_table_options(Options options, TableOptions& target) {
  options.push_back(number("camera-pixel-size", "NM", target.camera_pixel_nm, {1.0, 10'000.0},
                           "For a table whose lengths are in camera pixels.")
                        .with_default("from Picasso's YAML file"));
  options.push_back(custom("channel", "N", "The channel to read if a table has several: its place from 1, or its name.",
                           [&target](const std::string& text) { target.channel = text; }));
  return options;
}

}  // namespace sparseloc::cli
