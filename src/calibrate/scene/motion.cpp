#include "calibrate/scene/motion.h"

#include <numeric>

#include "core/filters.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "core/wide.h"

namespace sparseloc {
namespace {

using Knot = Trajectory::Knot;

Knot median_knot(std::span<const Knot> places) {
  const auto middle = [&](double Knot::*axis) {
    std::vector<double> values(places.size());
    std::ranges::transform(places, values.begin(), [axis](const Knot& knot) { return knot.*axis; });
    return std::round(100 * quantile(std::move(values), 0.5)) / 100;
  };
  return {middle(&Knot::frame), middle(&Knot::x), middle(&Knot::y)};
}

/// The edges and blotches of a frame's background, without molecules and without the beam's profile.
Image broad_features(Image frame, double psf_sigma) {
  fill_missing(frame);
  Image features = without_narrow_things(blur(frame, psf_sigma), static_cast<int>(7 * psf_sigma));
  return band_pass(features, 2 * psf_sigma);
}

/// How much `features` differ from `pattern` when that has moved by `shift`, on average where they overlap.
SPARSELOC_WIDE double mismatch(const Image& features, const Image& pattern, Pixel shift) {
  const Rect shared = Rect::covering(pattern.size()).moved(shift).clipped_to(pattern.size());
  std::vector<float> differences(shared.width);
  std::vector<float> sizes(shared.width);
  for (int y = shared.y; y < shared.bottom(); ++y) {
    const float* own = &features(shared.x, y);
    const float* other = &pattern(shared.x - shift.x, y - shift.y);
    for (int x = 0; x < shared.width; ++x) {
      differences[x] += std::abs(own[x] - other[x]);
      sizes[x] += std::abs(own[x]) + std::abs(other[x]);
    }
  }
  return std::accumulate(differences.begin(), differences.end(), 0.0) /
         std::accumulate(sizes.begin(), sizes.end(), 1e-30);
}

/// The shift of least mismatch: on a coarse grid, then downhill, then between the pixels.
Point best_shift(const Image& features, const Image& pattern, int stride) {
  const int reach = std::min(6, std::min(pattern.width(), pattern.height()) / (5 * stride)) * stride;
  Pixel best;
  double least = mismatch(features, pattern, best);
  const auto search = [&](Pixel centre, int radius, int step) {
    for (int y = centre.y - radius; y <= centre.y + radius; y += step) {
      for (int x = centre.x - radius; x <= centre.x + radius; x += step) {
        if (const double cost = mismatch(features, pattern, {x, y}); cost < least)
          std::tie(least, best) = std::pair(cost, Pixel{x, y});
      }
    }
  };
  search({}, reach, stride);
  for (int step = 0; step < stride; ++step) search(best, 1, 1);
  const auto between = [&](Pixel step) {
    const double before = mismatch(features, pattern, {best.x - step.x, best.y - step.y});
    const double after = mismatch(features, pattern, {best.x + step.x, best.y + step.y});
    return std::clamp((before - after) / (2 * std::max(before + after - 2 * least, 1e-30)), -0.5, 0.5);
  };
  return {best.x + between({1, 0}), best.y + between({0, 1})};
}

/// The steps of a path that are far larger than its noise, as indices of the place after each.
std::vector<size_t> find_steps(std::span<const Knot> places, double least) {
  constexpr size_t kRun = 8;
  std::vector<size_t> steps;
  const auto gap = [](const Knot& a, const Knot& b) { return std::hypot(a.x - b.x, a.y - b.y); };
  for (size_t i = kRun; i + kRun <= places.size(); ++i) {
    const Knot before = median_knot(places.subspan(i - kRun, kRun));
    const Knot after = median_knot(places.subspan(i, kRun));
    if (gap(before, after) < least) continue;
    // Of the places around here, those before the step lie nearer to the earlier median.
    size_t step = i - kRun / 2;
    double lead = 0;
    double most = 0;
    for (size_t j = step; j < i + kRun; ++j) {
      lead += gap(places[j], after) - gap(places[j], before);
      if (lead > most) std::tie(most, step) = std::pair(lead, std::min(j + 1, places.size() - 1));
    }
    steps.push_back(step);
    i = std::max(i, step) + kRun;
  }
  return steps;
}

}  // namespace

FrameNumber first_frame_with(FrameRange frames, const std::function<bool(FrameNumber)>& has) {
  while (frames.count() > 2) {
    const FrameNumber middle = frames.first + frames.count() / 2;
    (has(middle) ? frames.last : frames.first) = middle;
  }
  return frames.last;
}

Trajectory path_through(std::span<const Knot> places, std::span<const FrameNumber> jumps, size_t run) {
  Trajectory path;
  std::vector<Knot>& knots = path.knots;
  for (size_t jump = 0; !places.empty(); ++jump) {
    const auto count = static_cast<size_t>(
        jump < jumps.size() ? std::ranges::lower_bound(places, jumps[jump], {}, &Knot::frame) - places.begin()
                            : std::ssize(places));
    const size_t runs = std::max<size_t>(count / run, 1);
    for (size_t i = 0; i < runs && count > 0; ++i) {
      const Knot knot = median_knot(places.subspan(i * count / runs, (i + 1) * count / runs - i * count / runs));
      if (i == 0 && !knots.empty()) {
        knots.push_back({jumps[jump - 1] - 1.0, knots.back().x, knots.back().y});
        knots.push_back({static_cast<double>(jumps[jump - 1]), knot.x, knot.y});
      }
      knots.push_back(knot);
    }
    places = places.subspan(count);
  }
  return path;
}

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
