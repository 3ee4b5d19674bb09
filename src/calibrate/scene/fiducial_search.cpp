#include "calibrate/scene/fiducial_search.h"

#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

/// A spot's height under a filter that passes spots and nothing broader, and the filter's noise there.
struct Sighting {
  Fiducial::Knot knot;
  double height = 0;
  double noise = 0;
  double roundness = 0;  ///< The peak's lesser curvature over its greater.
};

/// Climbs from `from` to the top of the spot there.
Sighting sight(const Image& frame, const NoiseModel& noise, double sigma, Fiducial::Knot from) {
  constexpr int kSteps = 3;
  Sighting seen{from};
  for (int step = 0; step < kSteps; ++step) {
    const Rect around = Rect{static_cast<int>(seen.knot.x), static_cast<int>(seen.knot.y), 1, 1}
                            .grown(static_cast<int>(3.5 * sigma + 1))
                            .clipped_to(frame.size());
    if (around.size().area() == 0) return {from};
    const Image part = frame.crop(around);
    const float floor = quantile(part.values(), 0.2);
    std::array<double, 6> sums{};
    for (int y = 0; y < part.height(); ++y) {
      for (int x = 0; x < part.width(); ++x) {
        const double u = (around.x + x + 0.5 - seen.knot.x) / sigma;
        const double v = (around.y + y + 0.5 - seen.knot.y) / sigma;
        const double light = (part(x, y) - floor) * std::exp(static_cast<float>(-(u * u + v * v) / 2));
        const std::array terms{1.0, u, v, 1 - u * u, 1 - v * v, u * v};
        for (size_t i = 0; i < sums.size(); ++i) sums[i] += light * terms[i];
      }
    }
    const auto [mass, along, down, curve_x, curve_y, twist] = sums;
    if (!(mass > 0)) return {from};
    const double skew = std::hypot(curve_x - curve_y, 2 * twist);
    seen.height = curve_x + curve_y;
    seen.roundness = (seen.height - skew) / (std::abs(seen.height) + skew + 1e-30);
    seen.noise =
        std::sqrt(2 * kPi * noise.variance(static_cast<float>(floor + mass / (2 * kPi * square(sigma))))) * sigma;
    seen.knot.x += sigma * std::clamp(1.6 * along / mass, -1.0, 1.0);
    seen.knot.y += sigma * std::clamp(1.6 * down / mass, -1.0, 1.0);
  }
  return seen;
}

struct SpotHistory {
  std::vector<Sighting> sightings;
  Fiducial::Knot last;
  double usual_height = 0;
  size_t misses = 0;
};

template <typename Measure>
double median_of(std::span<const Sighting> sightings, Measure measure) {
  std::vector<double> values(sightings.size());
  std::ranges::transform(sightings, values.begin(), measure);
  return quantile(std::move(values), 0.5);
}

/// In a crowd there is always a bright spot nearby, but it hops about. Steady drift does not count as hopping.
bool stays_in_place(std::span<const Sighting> all, double sigma) {
  constexpr size_t kLag = 2;
  constexpr double kMostHop = 0.3;
  std::vector<double> hops;
  for (size_t i = kLag; i + kLag < all.size(); ++i) {
    const auto bend = [&](double Fiducial::Knot::*axis) {
      return all[i].knot.*axis - (all[i - kLag].knot.*axis + all[i + kLag].knot.*axis) / 2;
    };
    hops.push_back(std::hypot(bend(&Fiducial::Knot::x), bend(&Fiducial::Knot::y)) /
                   std::hypot(kMostHop, 2 * all[i].noise / all[i].height));
  }
  return quantile(std::move(hops), 0.6) < sigma;
}

/// Crossings of dense filaments are never dark either, but they are not round, and they flicker.
bool is_steady(const SpotHistory& candidate) {
  constexpr size_t kLag = 7;
  constexpr double kMostFlicker = 0.07;
  const std::vector<Sighting>& all = candidate.sightings;
  std::vector<double> changes;
  for (size_t i = kLag; i < all.size(); ++i) {
    const double allowed = std::hypot(kMostFlicker * all[i].height, 1.5 * all[i].noise);
    changes.push_back(std::abs(all[i].height - all[i - kLag].height) / allowed);
  }
  return !changes.empty() && quantile(changes, 0.5) < 1 &&
         median_of(all, [](const Sighting& s) { return s.roundness; }) > 0.55;
}

/// In a movie so short that some molecules are lit throughout, only brightness tells a bead from them.
void drop_slow_molecules(std::vector<SpotHistory>& candidates, double persistence, int frames) {
  constexpr double kTolerated = 0.2;
  constexpr double kMuchBrighter = 3;
  // Half the frames, since a short movie understates the persistence.
  if (std::pow(persistence, frames / 2.0) * static_cast<double>(candidates.size()) < kTolerated) return;
  std::vector<double> heights(candidates.size());
  std::ranges::transform(candidates, heights.begin(), &SpotHistory::usual_height);
  const double least = kMuchBrighter * quantile(std::move(heights), 0.5);
  std::erase_if(candidates, [&](const SpotHistory& candidate) { return candidate.usual_height < least; });
}

Fiducial to_fiducial(std::span<const Sighting> sightings, double psf_sigma, double noise) {
  constexpr size_t kMostKnots = 40;
  const size_t run = std::max<size_t>(sightings.size() / kMostKnots + 1, 5);
  Fiducial fiducial;
  // An Airy pattern's tail falls with the cube of the distance.
  const double tail = 0.15 * psf_sigma * median_of(sightings, [](const Sighting& s) { return s.height; });
  fiducial.reach =
      static_cast<float>(std::round(std::clamp(std::cbrt(2 * tail / noise), 4 * psf_sigma, 14 * psf_sigma)));
  for (size_t first = 0; first + run / 2 < sightings.size(); first += run) {
    const std::span part = sightings.subspan(first, std::min(run, sightings.size() - first));
    const auto middle = [&](double Fiducial::Knot::*axis) {
      return std::round(100 * median_of(part, [&](const Sighting& s) { return s.knot.*axis; })) / 100;
    };
    fiducial.path.push_back({middle(&Fiducial::Knot::frame), middle(&Fiducial::Knot::x), middle(&Fiducial::Knot::y)});
  }
  return fiducial;
}

}  // namespace

std::vector<Fiducial> find_fiducials(const Sample& sample, const Camera& camera, double psf_sigma, double persistence) {
  constexpr size_t kLeastFrames = 20;
  constexpr double kLeastSignificance = 8;
  const std::vector<FrameNumber>& frames = sample.frames();
  if (frames.size() < kLeastFrames || !sample.has_differences()) return {};
  const Rect region = sample.source().region;
  // A bead's top is often clipped, and still shows where the bead is.
  Camera unclipped = camera;
  unclipped.saturation = Camera::kLargestValue;
  const auto read = [&](size_t i) {
    Image frame = unclipped.usable_pixels(sample.source().read(frames[i]), region);
    fill_missing(frame);
    return frame;
  };
  const double sigma = 1.2 * psf_sigma;
  Image darkest = blur(read(0), psf_sigma);
  for (const size_t i : {2, 4, 6})
    std::ranges::transform(darkest, blur(read(i), psf_sigma), darkest.begin(), std::ranges::min);
  add_scaled(darkest, blur(darkest, 2 * psf_sigma), -1);
  const Image first = read(0);
  std::vector<SpotHistory> candidates;
  for (int y = 0; y < first.height(); ++y) {
    for (int x = 0; x < first.width(); ++x) {
      if (square(std::max(darkest(x, y), 0.0F)) < camera.noise.variance(first(x, y)) / 2 ||
          !is_local_peak(darkest, {x, y}))
        continue;
      const Sighting seen = sight(first, camera.noise, sigma, {0, x + 0.5, y + 0.5});
      if (seen.height > kLeastSignificance * seen.noise) candidates.push_back({{}, seen.knot, seen.height});
    }
  }
  drop_slow_molecules(candidates, persistence, frames.back() - frames.front() + 1);
  for (size_t i = 0; i < frames.size() && !candidates.empty(); ++i) {
    const Image frame = read(i);
    parallel_for(static_cast<int>(candidates.size()), [&](size_t c) {
      SpotHistory& candidate = candidates[c];
      const Sighting seen =
          sight(frame, camera.noise, sigma, {static_cast<double>(frames[i]), candidate.last.x, candidate.last.y});
      if (seen.height < std::max(0.5 * candidate.usual_height, 4 * seen.noise)) {
        ++candidate.misses;
        return;
      }
      // A molecule beside a bead pulls its peak away for a moment.
      const double trust = seen.height < 1.3 * candidate.usual_height ? 0.7 : 0.1;
      candidate.last = {0, std::lerp(candidate.last.x, seen.knot.x, trust),
                        std::lerp(candidate.last.y, seen.knot.y, trust)};
      candidate.usual_height = std::lerp(candidate.usual_height, seen.height, trust / 4);
      candidate.sightings.push_back(seen);
    });
    std::erase_if(candidates,
                  [&](const SpotHistory& c) { return c.misses > 2 + i / 10 || (i % 32 == 31 && !is_steady(c)); });
  }
  std::vector<Fiducial> fiducials;
  for (SpotHistory& candidate : candidates) {
    if (!is_steady(candidate) || !stays_in_place(candidate.sightings, sigma)) continue;
    for (Sighting& seen : candidate.sightings)
      seen.knot = {seen.knot.frame, seen.knot.x + region.x, seen.knot.y + region.y};
    const Fiducial fiducial =
        to_fiducial(candidate.sightings, psf_sigma, std::sqrt(camera.noise.variance(quantile(first.values(), 0.5))));
    const auto is_same = [&](const Fiducial& other) {
      return std::hypot(other.path.back().x - fiducial.path.back().x, other.path.back().y - fiducial.path.back().y) <
             sigma;
    };
    if (std::ranges::none_of(fiducials, is_same)) fiducials.push_back(fiducial);
  }
  return fiducials;
}

void match_fiducial_depths(const Sample& sample, const Camera& camera, const DepthPsf& psf,
                           std::vector<Fiducial>& fiducials) {
  constexpr size_t kFrames = 3;
  if (fiducials.empty()) return;
  const Rect region = sample.source().region;
  std::vector<std::vector<double>> misfits(fiducials.size(),
                                           std::vector<double>(static_cast<size_t>(psf.last_plane()) + 1));
  for (size_t i = 0; i < kFrames; ++i) {
    const FrameNumber number = sample.frames()[(2 * i + 1) * sample.frames().size() / (2 * kFrames)];
    const Image frame = camera.usable_pixels(sample.source().read(number), region);
    parallel_for(static_cast<int>(fiducials.size()), [&](size_t bead) {
      Place place = fiducials[bead].at(number, region);
      for (size_t plane = 0; plane < misfits[bead].size(); ++plane) {
        place.z = static_cast<float>(plane);
        const FiducialFit fit = fit_fiducial(frame, psf, camera.noise, place, false);
        misfits[bead][plane] += fit.is_seen ? fit.misfit : 1e9;
      }
    });
  }
  for (size_t bead = 0; bead < fiducials.size(); ++bead)
    fiducials[bead].z = static_cast<float>(std::ranges::min_element(misfits[bead]) - misfits[bead].begin());
}

}  // namespace sparseloc
