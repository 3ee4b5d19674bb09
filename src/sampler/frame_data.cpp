#include "sampler/frame_data.h"

#include <algorithm>
#include <cmath>

#include "core/filters.h"
#include "model/background.h"

namespace sparseloc {

Image first_background(const FrameData& frame, const NoiseModel& noise, double psf_sigma,
                       std::optional<double> fixed_level) {
  Image background(frame.pixels.size(), static_cast<float>(fixed_level.value_or(0)));
  add_scaled(background, frame.beads);
  if (fixed_level) return background;
  Image rest = frame.pixels;
  add_scaled(rest, frame.beads, -1);
  // A noisy pixel, or a bead that was drawn too bright, must not pass for the darkest gap between molecules.
  for (size_t i = 0; i < frame.extra_variance.area(); ++i)
    rest[i] += 2 * std::sqrt(std::max(frame.extra_variance[i], 0.0F));
  if (frame.map) {
    const Image map = frame.map->fit_beneath(rest, noise);
    add_scaled(rest, map, -1);
    add_scaled(background, map);
  }
  add_scaled(background, lower_envelope(rest, noise, psf_sigma));
  return background;
}

Grid<char> known_pixels(const Image& frame) {
  Grid<char> known(frame.size());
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
