#include "localize/audit.h"

#include "core/filters.h"
#include "core/numeric.h"
#include "sampler/start/spots.h"

namespace sparseloc {
namespace {

/// `rows` are in order of y.
int64_t count_near(std::span<const Localization> rows, Point place_nm, double reach_nm) {
  const auto first_from = [&](double y) { return std::ranges::lower_bound(rows, y, {}, &Localization::y_nm); };
  return std::count_if(first_from(place_nm.y - reach_nm), first_from(place_nm.y + reach_nm),
                       [&](const Localization& row) {
                         return square(row.x_nm - place_nm.x) + square(row.y_nm - place_nm.y) < square(reach_nm);
                       });
}

}  // namespace

Audit::Audit(const Calibration& calibration, Rect region, bool has_lobes)
    : calibration_(calibration),
      region_(region),
      has_lobes_(has_lobes),
      sigma_(std::max(calibration.psf.sigma_nm() / calibration.pixel_size_nm, kLeastSpotSigma)) {}

Image Audit::read(const FrameSource& movie, FrameNumber frame) const {
  Image pixels = calibration_.camera.unclipped().usable_part(movie.read_part(frame, region_), region_);
  calibration_.camera.mask_spikes(pixels, sigma_);
  return pixels;
}

bool Audit::is_near_a_bead(Point place, const FrameResult& result) const {
  const Scenery& scenery = calibration_.scenery;
  return !scenery.beads_alone && std::ranges::any_of(scenery.fiducials, [&](const Fiducial& bead) {
    const Place at = bead.at(result.frame, {});
    return bead.frames.contains(result.frame) && std::hypot(at.x - place.x, at.y - place.y) < 5 * sigma_;
  });
}

/// A cell has round patches too. They are wider than a molecule in focus, and are in the map.
bool Audit::is_a_bump(const PlainSpot& spot, FrameNumber frame) const {
  const BackgroundHistory& history = calibration_.scenery.background;
  if (history.epochs.empty() || spot.sigma < 1.5 * sigma_) return false;
  const int reach = static_cast<int>(3 * spot.sigma);
  const Rect around =
      Rect{region_.x + static_cast<int>(spot.x), region_.y + static_cast<int>(spot.y), 1, 1}.grown(reach);
  const Image map = history.at(frame, around, history.drift.at(frame));
  return map(reach, reach) - rough_median(map) > spot.light / (2 * kPi * square(spot.sigma)) / 3;
}

void Audit::count(const FrameSource& movie, FrameResult& result) const {
  constexpr size_t kPixelBudget = size_t{4} << 20;
  constexpr size_t kLeastFrames = 8;
  LeftOut& left_out = result.stats.left_out;
  left_out.frames = 1;
  if (!calibration_.scenery.beads_alone) left_out.fiducial += static_cast<double>(result.fiducials.size());
  if (calibration_.scenery.is_unresolved(result.frame)) {
    Image pixels = read(movie, result.frame);
    fill_missing(pixels);
    left_out.unresolved = static_cast<double>(find_spots(pixels, calibration_.camera.noise, sigma_).size());
    return;
  }
  const size_t wanted = std::max(kPixelBudget / region_.size().area(), kLeastFrames);
  // An odd stride does not fall in step with alternating lasers.
  const int stride = static_cast<int>(movie.frames / wanted) | 1;
  if (has_lobes_ || (result.frame - 1) % stride != stride / 2) return;
  const double pixel = calibration_.pixel_size_nm;
  PlainSpotCounts& counts = result.stats.plain_spots;
  counts.rows = static_cast<double>(result.rows.size());
  for (const PlainSpot& spot : find_plain_spots(read(movie, result.frame), calibration_.camera.noise, sigma_)) {
    const Point place{spot.x + region_.x, spot.y + region_.y};
    if (is_near_a_bead(place, result) || is_a_bump(spot, result.frame)) continue;
    const int64_t rows =
        count_near(result.rows, {place.x * pixel, place.y * pixel}, 2 * std::max(spot.sigma, sigma_) * pixel);
    ++(rows == 0 ? counts.with_none : rows == 1 ? counts.with_one_row : counts.with_several);
    // Or the more pieces a spot is in, the more it would look like a crowd.
    counts.rows -= static_cast<double>(std::max<int64_t>(rows - 2, 0));
  }
}

}  // namespace sparseloc
