#include "sampler/scenery.h"

#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {

FramePreparer::FramePreparer(const Camera& camera, const Scenery& scenery, Rect region, double psf_sigma,
                             const DepthPsf* psf, bool free_depth)
    : camera_(camera), scenery_(scenery), region_(region), psf_sigma_(psf_sigma), psf_(psf), free_depth_(free_depth) {
  if (scenery.background.epochs.size() == 1) only_map_ = make_map(1);
}

std::shared_ptr<const BackgroundMap> FramePreparer::map_at(double frame) const {
  return scenery_.background.epochs.size() > 1 ? make_map(frame) : only_map_;
}

std::shared_ptr<const BackgroundMap> FramePreparer::make_map(double frame) const {
  return std::make_shared<BackgroundMap>(scenery_.background.at(frame).crop(region_.relative_to(scenery_.region)),
                                         psf_sigma_);
}

FramePreparer::Prepared FramePreparer::prepare(const Image& frame, FrameNumber number,
                                               std::shared_ptr<const BackgroundMap> map) const {
  Prepared prepared;
  FrameData& data = prepared.data;
  data.pixels = camera_.usable_pixels(frame, region_, &prepared.padding);
  prepared.is_blank = is_featureless(data.pixels) || (!camera_.maps.offset.empty() && is_featureless(frame));
  if (prepared.is_blank) {
    data.pixels = Image(region_.size(), NAN);
    return prepared;
  }
  camera_.mask_spikes(data.pixels);
  data.extra_variance = camera_.maps.variance_in(region_);
  data.map = std::move(map);
  if (psf_ == nullptr) {
    mask_fiducials(scenery_.fiducials, number, region_, data.pixels);
  } else if (!scenery_.fiducials.empty()) {
    fit_beads(number, prepared);
  }
  return prepared;
}

void FramePreparer::fit_beads(FrameNumber number, Prepared& prepared) const {
  // A bead is larger than a molecule, and so bright that the least error of shape would pass for more of them.
  constexpr float kShapeError = 0.04F;
  FrameData& data = prepared.data;
  data.beads = Image(region_.size());
  for (const Fiducial& fiducial : scenery_.fiducials) {
    const FiducialFit fit = fit_fiducial(data.pixels, *psf_, camera_.noise, fiducial.at(number, region_), free_depth_);
    if (fit.is_seen) draw_fiducial(*psf_, fit, data.beads);
    prepared.fiducials.push_back(fit);
  }
  if (data.extra_variance.empty()) data.extra_variance = Image(region_.size());
  const Image spread = blur(data.beads, psf_sigma_);
  for (size_t i = 0; i < spread.area(); ++i)
    data.extra_variance[i] += square(kShapeError * (data.beads[i] + spread[i]));
}

void mask_fiducials(const std::vector<Fiducial>& fiducials, FrameNumber number, Rect region, Image& frame) {
  for (const Fiducial& fiducial : fiducials) {
    const double radius = fiducial.reach;
    const Place place = fiducial.at(number, region);
    const Rect around = Rect{static_cast<int>(place.x), static_cast<int>(place.y), 1, 1}
                            .grown(static_cast<int>(radius) + 1)
                            .clipped_to(frame.size());
    for (int y = around.y; y < around.bottom(); ++y) {
      for (int x = around.x; x < around.right(); ++x) {
        if (square(x + 0.5 - place.x) + square(y + 0.5 - place.y) < square(radius)) frame(x, y) = NAN;
      }
    }
  }
}

}  // namespace sparseloc
