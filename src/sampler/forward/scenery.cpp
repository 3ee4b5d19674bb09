#include "sampler/forward/scenery.h"

#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {

namespace {

Rect around(Place place, int reach) {
  return Rect{static_cast<int>(std::floor(place.x)), static_cast<int>(std::floor(place.y)), 1, 1}.grown(reach);
}

FiducialFit fit_seen_from(FiducialFit fit, Rect part) {
  fit.place.x -= static_cast<float>(part.x);
  fit.place.y -= static_cast<float>(part.y);
  return fit;
}

}  // namespace

FramePreparer::FramePreparer(const Camera& camera, const Scenery& scenery, double psf_sigma, const DepthPsf* psf,
                             bool free_depth)
    : camera_(camera), scenery_(scenery), psf_sigma_(psf_sigma), psf_(psf), free_depth_(free_depth) {}

int FramePreparer::bead_reach() const {
  constexpr double kHaloSigmas = 14;
  int reach = std::max(psf_->tails().side() / 2, static_cast<int>(kHaloSigmas * psf_sigma_));
  for (const Fiducial& bead : scenery_.fiducials) reach = std::max(reach, bead.own_shape.width() / 2);
  return reach + 2;
}

RawPart FramePreparer::read(const FrameSource& source, FrameNumber number, Rect part) const {
  if (psf_ != nullptr && !scenery_.fiducials.empty())
    part = part.grown(bead_reach() + psf_->core().side()).within(source.region);
  return {source.read_part(number, part), part, number};
}

std::vector<std::shared_ptr<const BackgroundMap>> FramePreparer::maps(FrameRange frames, Rect part) const {
  // In pixels. Each frame's own fit of the map makes up for this much.
  constexpr double kAlike = 0.3;
  std::vector<std::shared_ptr<const BackgroundMap>> maps(frames.count());
  const BackgroundHistory& history = scenery_.background;
  Point shift;
  for (int i = 0; i < frames.count() && !history.epochs.empty(); ++i) {
    const Point now = history.drift.at(frames.first + i);
    if (i > 0 && std::hypot(now.x - shift.x, now.y - shift.y) < kAlike) {
      maps[i] = maps[i - 1];
      continue;
    }
    shift = now;
    maps[i] = std::make_shared<BackgroundMap>(history.at((frames.first + frames.last) / 2.0, part, shift), psf_sigma_);
  }
  return maps;
}

FramePreparer::Prepared FramePreparer::prepare(const RawPart& raw, Rect part) const {
  Prepared prepared;
  FrameData& data = prepared.data;
  Image stored = raw.pixels.crop(part.relative_to(raw.rect));
  const bool is_constant = is_featureless(stored);
  data.pixels = camera_.usable_part(std::move(stored), part, &prepared.padding);
  prepared.is_blank = is_constant || is_featureless(data.pixels);
  if (prepared.is_blank || scenery_.is_unresolved(raw.number)) {
    data.pixels = Image(part.size(), NAN);
    return prepared;
  }
  camera_.mask_spikes(data.pixels, psf_sigma_);
  data.extra_variance = camera_.maps.variance_in(part);
  if (psf_ != nullptr) {
    add_beads(raw, part, prepared);
  } else if (!scenery_.beads_alone) {
    mask_fiducials(scenery_.fiducials, raw.number, part, data.pixels);
  }
  return prepared;
}

FiducialFit FramePreparer::fit_bead(const RawPart& raw, size_t bead) const {
  const std::vector<Fiducial>& beads = scenery_.fiducials;
  const Rect window = around(beads[bead].at(raw.number, {}), psf_->core().side() / 2 + 4).within(raw.rect);
  if (!beads[bead].frames.contains(raw.number) || window.size().area() == 0) return {};
  Image pixels = camera_.usable_part(raw.pixels.crop(window.relative_to(raw.rect)), window);
  Image variance = pixels;
  for (float& value : variance) value = camera_.noise.variance(value);
  add_scaled(pixels, scenery_.background.at(raw.number, window, scenery_.background.drift.at(raw.number)), -1);
  const Rect near = window.grown(bead_reach());
  for (size_t other = 0; other < beads.size(); ++other) {
    const Place place = beads[other].at(raw.number, {});
    if (other != bead && beads[other].frames.contains(raw.number) && near.encloses(around(place, 0)))
      draw_bead(other, {place, beads[other].light}, window, pixels, -1);
  }
  return fit_seen_from(fit_fiducial(pixels, variance, psf_->seen_from(window), beads[bead],
                                    beads[bead].at(raw.number, window), free_depth_),
                       {-window.x, -window.y});
}

void FramePreparer::draw_bead(size_t bead, FiducialFit fit, Rect part, Image& image, float sign) const {
  fit = fit_seen_from(fit, part);
  draw_spot(psf_->seen_from(part), fit, image, sign);
  draw_shape(scenery_.fiducials[bead].own_shape, fit.place, sign * fit.light, image);
}

void FramePreparer::add_beads(const RawPart& raw, Rect part, Prepared& prepared) const {
  // A bead is so bright that the least error of its image would pass for molecules. As with a molecule, that error is
  // a small share of its top, and a large one of its halo. A shape that was measured on pixels also shifts badly,
  // if they are coarse.
  const auto own_shape_error = static_cast<float>(0.2 * std::min(std::pow(0.7 / psf_sigma_, 3), 1.0));
  FrameData& data = prepared.data;
  prepared.fiducials.resize(scenery_.fiducials.size());
  for (size_t bead = 0; bead < scenery_.fiducials.size(); ++bead) {
    const Rect lit = around(scenery_.fiducials[bead].at(raw.number, {}), bead_reach()).within(part);
    const FiducialFit fit = lit.size().area() > 0 ? fit_bead(raw, bead) : FiducialFit();
    if (!fit.is_seen) continue;
    prepared.fiducials[bead] = fit_seen_from(fit, part);
    if (scenery_.beads_alone) continue;
    if (data.beads.empty()) data.beads = Image(part.size());
    if (data.extra_variance.empty()) data.extra_variance = Image(part.size());
    Image light(lit.size());
    Image own(lit.size());
    draw_spot(psf_->seen_from(lit), fit_seen_from(fit, lit), light);
    draw_shape(scenery_.fiducials[bead].own_shape, fit_seen_from(fit, lit).place, fit.light, own);
    add_scaled(light, own);
    for (float& value : own) value = square(value);
    own = blur(own, psf_sigma_);
    const Image spread = blur(light, psf_sigma_);
    const float peak = fit.light * psf_->at(fit.place.z).peak;
    for (int y = 0; y < lit.height; ++y) {
      for (int x = 0; x < lit.width; ++x) {
        const Pixel p{lit.x - part.x + x, lit.y - part.y + y};
        data.beads(p.x, p.y) += light(x, y);
        // Beyond its own image the halo is in the map, and falls with the cube of the distance.
        const float distance = std::hypot(static_cast<float>(lit.x + x) + 0.5F - fit.place.x,
                                          static_cast<float>(lit.y + y) + 0.5F - fit.place.y);
        const float nearness = std::min(static_cast<float>(psf_sigma_) / distance, 0.5F);
        const float halo = 0.3F * peak * nearness * square(nearness);
        data.extra_variance(p.x, p.y) +=
            square(scenery_.fiducials[bead].error) * peak * std::max({light(x, y), spread(x, y), halo}) +
            square(own_shape_error) * own(x, y);
      }
    }
  }
}

void mask_fiducials(const std::vector<Fiducial>& fiducials, FrameNumber number, Rect region, Image& frame) {
  for (const Fiducial& fiducial : fiducials) {
    if (!fiducial.frames.contains(number)) continue;
    const double radius = fiducial.reach;
    const Place place = fiducial.at(number, region);
    const Rect lit = around(place, static_cast<int>(radius) + 1).clipped_to(frame.size());
    for (int y = lit.y; y < lit.bottom(); ++y) {
      for (int x = lit.x; x < lit.right(); ++x) {
        if (square(x + 0.5 - place.x) + square(y + 0.5 - place.y) < square(radius)) frame(x, y) = NAN;
      }
    }
  }
}

}  // namespace sparseloc
