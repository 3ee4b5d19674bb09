#include "calibrate/scene/motion.h"

#include "core/filters.h"
#include "core/frame_lists.h"
#include "core/image_shift.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

using Knot = Trajectory::Knot;

/// The edges and blotches of a frame's background, without molecules and without the beam's profile.
Image broad_features(Image frame, double psf_sigma) {
  fill_missing(frame);
  Image features = without_narrow_things(blur(frame, psf_sigma), static_cast<int>(7 * psf_sigma));
  return band_pass(features, 2 * psf_sigma);
}

}  // namespace

Trajectory motion_of_beads(const std::vector<Fiducial>& beads, const Sample& sample) {
  std::vector<const Trajectory*> paths;
  for (const Fiducial& bead : beads) {
    if (bead.frames.contains(sample.frames().front()) && bead.frames.contains(sample.frames().back()))
      paths.push_back(&bead.path);
  }
  if (paths.empty()) return {};
  Trajectory motion = *paths.front();
  const double middle = sample.source().frames / 2.0;
  for (Knot& knot : motion.knots) {
    std::vector<Knot> moves;
    moves.reserve(paths.size());
    for (const Trajectory* path : paths)
      moves.push_back(
          {knot.frame, path->at(knot.frame).x - path->at(middle).x, path->at(knot.frame).y - path->at(middle).y});
    knot = median_knot(moves);
  }
  return motion;
}

Trajectory motion_of_background(const Sample& sample, const Camera& camera, double psf_sigma) {
  constexpr int kRounds = 3;
  constexpr size_t kRun = 16;
  const std::vector<FrameNumber>& frames = sample.frames();
  const Size size = sample.source().region.size();
  const int stride = static_cast<int>(std::ceil(2 * psf_sigma));
  if (frames.size() < 2 * kRun || std::min(size.width, size.height) < 10 * stride) return {};
  const auto features_of = [&](FrameNumber frame) { return broad_features(sample.read(frame, camera), psf_sigma); };
  std::vector<Image> features(frames.size());
  parallel_for(static_cast<int>(frames.size()), [&](size_t i) { features[i] = features_of(frames[i]); });
  std::vector<Knot> places(frames.size());
  Image pattern;
  for (int round = 0; round < kRounds; ++round) {
    // The first pattern is of a short stretch, which motion has not yet blurred.
    const size_t count = round == 0 ? frames.size() / 5 : frames.size();
    pattern = Image(size);
    for (size_t i = 0; i < count; ++i)
      add_scaled(pattern, moved_part(features[i], Rect::covering(size), {-places[i].x, -places[i].y}),
                 1 / static_cast<float>(count));
    parallel_for(static_cast<int>(frames.size()), [&](size_t i) {
      const Point shift = best_shift(features[i], pattern, stride);
      places[i] = {static_cast<double>(frames[i]), shift.x, shift.y};
    });
  }
  std::vector<double> hops;
  for (size_t i = kRun / 2; i < places.size(); ++i)
    hops.push_back(std::hypot(places[i].x - places[i - kRun / 2].x, places[i].y - places[i - kRun / 2].y));
  const double noise = quantile(std::move(hops), 0.6);
  log_debug("the background's place in a frame is known to {:.2f} pixels", noise);
  if (noise > 1.5 * psf_sigma) return {};

  std::vector<FrameNumber> jumps;
  for (const size_t step : find_steps(places, std::max(2 * noise, 0.7))) {
    jumps.push_back(first_frame_with({frames[step - 1], frames[step]}, [&](FrameNumber frame) {
      const Point shift = best_shift(features_of(frame), pattern, stride);
      const auto gap = [&](size_t i) { return std::hypot(shift.x - places[i].x, shift.y - places[i].y); };
      return gap(step) < gap(step - 1);
    }));
  }
  const Knot middle = median_knot(places);
  for (Knot& place : places) place = {place.frame, place.x - middle.x, place.y - middle.y};
  const Trajectory path = path_through(places, jumps, std::max(kRun, places.size() / 12));
  const auto has_moved = [&](const Knot& knot) { return std::hypot(knot.x, knot.y) > std::max(noise, 0.4); };
  return std::ranges::any_of(path.knots, has_moved) ? path : Trajectory();
}

}  // namespace sparseloc
