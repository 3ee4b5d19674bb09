#include "drawing_options.h"

namespace sparseloc::cli {

Options drawing_options(DrawingOptions& target) {
  const auto set_depths = [&target](const std::string& text) {
    const std::vector<double> ends = Range<double>{-1e9, 1e9}.parse_list(text, ',', 2);
    if (ends[0] >= ends[1]) fail<UsageError>("the lower depth first");
    target.depths = DepthRange{ends[0], ends[1]};
  };
  const auto set_region = [&target](const std::string& text) {
    const std::vector<double> numbers = Range<double>{-1e9, 1e9}.parse_list(text, ',', 4);
    if (numbers[2] <= 0 || numbers[3] <= 0) fail<UsageError>("a width and a height above zero");
    target.region = Field{{numbers[0], numbers[1]}, numbers[2], numbers[3]};
  };
  return {choice("mode", target.mode, "Count each molecule in its pixel, or spread it by its uncertainty"),
          number("min-blur", "NM", target.min_blur_nm, {0.0, 250.0},
                 "Spread each molecule by at least this much, so that precise ones show."),
          choice("view", target.view, "From above, or from the side with z upwards"),
          custom("z-range", "LOW,HIGH", "The depths that the colours and a side view span, in nm.", set_depths)
              .with_default("nearly all rows"),
          number("pixel-size", "NM", target.pixel_nm, {0.001, 1e9}, "The image's pixel size."),
          custom("region", "X,Y,W,H", "The part to draw, in nm. From the side, the slab to look through.", set_region)
              .with_default("from 0,0 to the last molecule"),
          frames_option(target.frames, "Only these frames."),
          number("max-uncertainty", "NM", target.max_uncertainty_nm, {0.0, 1e9},
                 "Only rows that are at least this certain.")};
}

}  // namespace sparseloc::cli
