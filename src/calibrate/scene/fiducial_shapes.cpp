#include "calibrate/scene/fiducial_shapes.h"

#include <numeric>

#include "core/denoise.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

/// One bead in one frame.
struct BeadSighting {
  FiducialFit fit;
  float level = 0;  ///< Of the background.
  Image rest{};     ///< What the beads and the map leave around it, centred on it, for each unit of its light.
};

Rect window_around(Place place, int radius) {
  return Rect{static_cast<int>(place.x), static_cast<int>(place.y), 1, 1}.grown(radius);
}

class BeadViewer {
 public:
  BeadViewer(const Sample& sample, const Calibration& calibration, const DepthPsf& psf)
      : source_(sample.source()),
        calibration_(calibration),
        preparer_(calibration.camera, calibration.scenery, psf.sigma(), &psf, calibration.measures_depth()) {}

  FiducialFit fit(size_t bead, FrameNumber frame) const { return preparer_.fit_bead(read(bead, frame), bead); }

  /// Until the bead `has_shape`, a fit may be far off, and its path is the better guide.
  BeadSighting look(size_t bead, FrameNumber frame, bool has_shape) const {
    const Scenery& scenery = calibration_.scenery;
    const RawPart raw = read(bead, frame);
    BeadSighting seen{preparer_.fit_bead(raw, bead)};
    if (!seen.fit.is_seen) return seen;
    if (!has_shape) seen.fit.place = scenery.fiducials[bead].at(frame, {});
    // The shape takes over the usual blur.
    seen.fit.blur = 0;
    const int radius = scenery.fiducials[bead].own_shape.width() / 2;
    const Rect window = window_around(seen.fit.place, radius + kRim).within(raw.rect);
    Image rest = calibration_.camera.usable_part(raw.pixels.crop(window.relative_to(raw.rect)), window);
    for (size_t other = 0; other < scenery.fiducials.size(); ++other) {
      const Fiducial& near = scenery.fiducials[other];
      if (window_around(near.at(frame, {}), near.own_shape.width() / 2).within(window).size().area() == 0) continue;
      if (near.frames.contains(frame))
        preparer_.draw_bead(other, other == bead ? seen.fit : FiducialFit{near.at(frame, {}), near.light}, window, rest,
                            -1);
    }
    add_scaled(rest, scenery.background.at(frame, window, scenery.background.drift.at(frame)), -1);
    fill_missing(rest);
    const float level = seen.level = quantile(rest.values(), 0.4);
    for (float& value : rest) value = (value - level) / seen.fit.light;
    // The same interpolation as draws the shape, the other way round.
    std::vector<double> columns(2 * radius + 1);
    std::vector<double> rows(columns.size());
    std::iota(columns.begin(), columns.end(), seen.fit.place.x - 0.5 - window.x - radius);
    std::iota(rows.begin(), rows.end(), seen.fit.place.y - 0.5 - window.y - radius);
    seen.rest = resample(rest, columns, rows);
    return seen;
  }

 private:
  static constexpr int kRim = 4;

  RawPart read(size_t bead, FrameNumber frame) const {
    const Fiducial& own = calibration_.scenery.fiducials[bead];
    const Rect window = window_around(own.at(frame, {}), own.own_shape.width() / 2 + kRim).within(source_.region);
    return window.size().area() > 0 ? preparer_.read(source_, frame, window) : RawPart{{}, window, frame};
  }

  const FrameSource& source_;
  const Calibration& calibration_;
  FramePreparer preparer_;
};

/// Up to `count` frames of the sample in which the bead is there.
std::vector<FrameNumber> frames_showing(const Fiducial& bead, const Sample& sample, size_t count) {
  std::vector<FrameNumber> all = sample.frames();
  std::erase_if(all, [&](FrameNumber frame) { return !bead.frames.contains(frame); });
  std::vector<FrameNumber> some(std::min(count, all.size()));
  for (size_t i = 0; i < some.size(); ++i) some[i] = all[(2 * i + 1) * all.size() / (2 * some.size())];
  return some;
}

/// Adds the median of what is left, which passing molecules hardly touch, fading out towards the rim.
void improve_shape(const std::vector<BeadSighting>& seen, Fiducial& bead) {
  bead.light = quantile_of(
      seen, [](const BeadSighting& sighting) { return sighting.fit.light; }, 0.5);
  Image& shape = bead.own_shape;
  const int radius = shape.width() / 2;
  for (int y = 0; y < shape.height(); ++y) {
    for (int x = 0; x < shape.width(); ++x) {
      const auto rest = [&](const BeadSighting& sighting) { return sighting.rest(x, y); };
      const double kept = std::clamp((radius - std::hypot(x - radius, y - radius)) / 3, 0.0, 1.0);
      shape(x, y) += static_cast<float>(square(kept)) * quantile_of(seen, rest, 0.5);
    }
  }
  round_values(shape, 1e-6);
}

/// From the scatter of the bead's bright pixels below their median, since passing molecules only add light.
float measure_error(const std::vector<BeadSighting>& seen, const Fiducial& bead, const DepthPsf& psf,
                    const NoiseModel& noise) {
  // Noise hides an error this small.
  constexpr double kLeastError = 0.006;
  constexpr double kMostError = 0.05;
  Image shape = bead.own_shape;
  const float middle = static_cast<float>(shape.width()) / 2;
  draw_spot(psf, {{middle, middle, bead.z}, 1}, shape);
  const float peak = psf.at(bead.z).peak;
  const float level = quantile_of(seen, &BeadSighting::level, 0.5);
  double excess = 0;
  double scale = 1e-30;
  for (size_t i = 0; i < shape.area(); ++i) {
    if (shape[i] < 0.1F * peak) continue;
    const auto rest = [i](const BeadSighting& sighting) { return sighting.rest[i]; };
    excess += square(quantile_of(seen, rest, 0.5) - quantile_of(seen, rest, 0.16)) -
              noise.variance(level + bead.light * shape[i]) / square(bead.light);
    scale += peak * shape[i];
  }
  return static_cast<float>(std::min(std::hypot(kLeastError, std::sqrt(std::max(excess / scale, 0.0))), kMostError));
}

}  // namespace

void measure_fiducials(const Sample& sample, Calibration& calibration) {
  constexpr int kRounds = 3;
  constexpr size_t kLooks = 800;
  std::vector<Fiducial>& beads = calibration.scenery.fiducials;
  if (beads.empty()) return;
  const DepthPsf psf = calibration.fiducial_psf();
  const BeadViewer viewer(sample, calibration, psf);
  for (size_t bead = 0; bead < beads.size() && psf.has_depth(); ++bead) {
    std::vector<double> misfits;
    for (int plane = 0; plane <= static_cast<int>(psf.last_plane()); plane += 4) {
      beads[bead].z = static_cast<float>(plane);
      const FiducialFit fit = viewer.fit(bead, frames_showing(beads[bead], sample, 1).at(0));
      misfits.push_back(fit.is_seen ? fit.misfit : INFINITY);
    }
    beads[bead].z = static_cast<float>(4 * (std::ranges::min_element(misfits) - misfits.begin()));
  }
  for (Fiducial& bead : beads)
    bead.own_shape = Image({2 * static_cast<int>(bead.reach) + 7, 2 * static_cast<int>(bead.reach) + 7});
  // One after the other, so that two beads do not both take what lies between them.
  for (int round = 0; round < kRounds; ++round) {
    for (size_t bead = 0; bead < beads.size(); ++bead) {
      const auto frames = frames_showing(beads[bead], sample,
                                         std::clamp<size_t>(kLooks / beads.size(), 16, round + 1 < kRounds ? 32 : 96));
      std::vector<BeadSighting> seen(frames.size());
      parallel_for(static_cast<int>(frames.size()),
                   [&](size_t i) { seen[i] = viewer.look(bead, frames[i], round + 1 == kRounds); });
      std::erase_if(seen, [](const BeadSighting& sighting) { return !sighting.fit.is_seen; });
      if (seen.empty()) continue;
      improve_shape(seen, beads[bead]);
      if (round + 1 == kRounds) beads[bead].error = measure_error(seen, beads[bead], psf, calibration.camera.noise);
    }
  }
}

}  // namespace sparseloc
