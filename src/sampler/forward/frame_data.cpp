#include "sampler/forward/frame_data.h"

#include <algorithm>
#include <cmath>

#include "core/filters.h"
#include "core/wide.h"

namespace sparseloc {

Image without_beads(const FrameData& frame) {
  Image rest = frame.pixels;
  add_scaled(rest, frame.beads, -1);
  // A noisy pixel, or a bead that was drawn too bright, must not pass for the darkest gap between molecules.
  for (size_t i = 0; i < frame.extra_variance.area(); ++i)
    rest[i] += 2 * std::sqrt(std::max(frame.extra_variance[i], 0.0F));
  return rest;
}

SPARSELOC_WIDE Grid<char> known_pixels(const Image& frame) {
  Grid<char> known = Grid<char>::unset(frame.size());
  std::transform(frame.begin(), frame.end(), known.begin(), [](float value) { return std::isnan(value) ? 0 : 1; });
  return known;
}

ResidualSums& ResidualSums::operator+=(const ResidualSums& other) {
  lit_pixels += other.lit_pixels;
  lit_chi_square += other.lit_chi_square;
  dark_pixels += other.dark_pixels;
  dark_chi_square += other.dark_chi_square;
  masked_pixels += other.masked_pixels;
  return *this;
}

ShapeErrorSums& ShapeErrorSums::operator+=(const ShapeErrorSums& other) {
  excess += other.excess;
  scale += other.scale;
  return *this;
}

double ShapeErrorSums::shape_error() const {
  constexpr double kMostError = 0.15;
  return scale > 0 ? std::min(std::sqrt(std::max(excess / scale, 0.0)), kMostError) : 0;
}

}  // namespace sparseloc
