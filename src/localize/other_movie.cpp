#include "localize/other_movie.h"

#include "calibrate/camera/bad_pixels.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "sampler/start/spots.h"

namespace sparseloc {
namespace {

bool shows_bead(const Image& detail, const Fiducial& bead, FrameNumber number, Rect region, double sigma) {
  const Place place = bead.at(number, region);
  const Pixel top{static_cast<int>(place.x), static_cast<int>(place.y)};
  if (!bead.frames.contains(number) || !Rect::covering(detail.size()).contains(top)) return true;
  // Clipping, defocus and the pixel's grid may each take some of its height.
  return detail(top.x, top.y) > 0.2 * kBandPassGain * bead.light / (2 * kPi * square(sigma));
}

bool shows_map(const Image& detail, const Image& map, double sigma) {
  const Image expected = band_pass(map, sigma);
  double shared = 0;
  double own = 1e-30;
  for (size_t i = 0; i < detail.area(); ++i) {
    shared += detail[i] * expected[i];
    own += square<double>(expected[i]);
  }
  double scatter = 0;
  for (size_t i = 0; i < detail.area(); ++i) scatter += square(expected[i] * (detail[i] - shared / own * expected[i]));
  // A background may fade, and molecules disturb a whole spot's pixels at once.
  return shared + 2 * std::sqrt(4 * kPi * square(sigma) * scatter) > 0.4 * own;
}

}  // namespace

bool shows_scenery(const Image& frame, FrameNumber number, const Calibration& calibration) {
  const Scenery& scenery = calibration.scenery;
  // Nothing tells a plane of the bead stack from any other frame.
  if (scenery.beads_alone && scenery.fiducials.empty()) return false;
  if (scenery.is_empty() || !Rect::covering(frame.size()).encloses(scenery.region)) return true;
  const double sigma = calibration.grid_psf().sigma();
  Image pixels = calibration.camera.unclipped().usable_pixels(frame, scenery.region);
  fill_missing(pixels);
  const Image detail = band_pass(pixels, sigma);
  const BackgroundHistory& history = scenery.background;
  return std::ranges::all_of(
             scenery.fiducials,
             [&](const Fiducial& bead) { return shows_bead(detail, bead, number, scenery.region, sigma); }) &&
         (history.epochs.empty() ||
          shows_map(detail, history.at(number, scenery.region, history.drift.at(number)), sigma));
}

Image without_unusable_pixels(Image frame, FrameNumber number, const Calibration& calibration) {
  const Scenery& scenery = calibration.scenery;
  // Without checksums, as from earlier formats, the number is all there is to go by.
  const std::vector<uint32_t>& known = scenery.unresolved_checksums;
  if (scenery.is_unresolved(number) && (known.empty() || std::ranges::count(known, checksum_of(frame)) > 0))
    return Image(frame.size(), NAN);
  float top = -INFINITY;
  for (const float value : frame) top = std::fmax(top, value);
  if (std::ranges::count(frame, top) >= (fills_bits(top) ? 1 : 4)) std::ranges::replace(frame, top, NAN);
  return frame;
}

}  // namespace sparseloc
