#include "sampler/moves/twins.h"

#include <numeric>

#include "core/numeric.h"
#include "sampler/forward/direct_fit.h"

namespace sparseloc {
namespace {

Track merged(const Track& a, const Track& b) {
  const float share = b.total_light() / (a.total_light() + b.total_light());
  Track whole{
      {std::lerp(a.place.x, b.place.x, share), std::lerp(a.place.y, b.place.y, share), (share < 0.5F ? a : b).place.z},
      {std::min(a.frames.first, b.frames.first), std::max(a.frames.last, b.frames.last)}};
  for (const Track* part : {&a, &b}) {
    for (int frame = part->frames.first; frame <= part->frames.last; ++frame) whole.light[frame] += part->light[frame];
  }
  return whole;
}

/// The prior of a track's frames and rate, less what its lights stray from that rate by more than they should.
double log_prior_of(const Track& track, const BlockFit& fit, const TrackPriors& priors) {
  const std::span<const float> middle = track.lights().subspan(1, track.frames.length() - 2);
  const float rate = std::accumulate(middle.begin(), middle.end(), 0.0F) / static_cast<float>(middle.size());
  double straying = 0;
  for (const float light : middle)
    straying += square(light - rate) / (square(priors.flicker * rate) + 2 * square(fit.noise_of(track)));
  const auto count = static_cast<double>(middle.size());
  return priors.log_weight(track.frames, fit.frames()) +
         priors.rate.log_density(std::clamp(std::log(rate), priors.rate.low(), priors.rate.high())) -
         std::max(straying - count - 2 * std::sqrt(2 * count), 0.0) / 2;
}

}  // namespace

void merge_twins(std::vector<Track>& tracks, BlockFit& fit, const TrackPriors& priors, const MoleculeDensity& density,
                 int least_shared) {
  constexpr int kSteps = 3;
  const float sigma = fit.model().psf.sigma();
  // About how much room a twin's place and the logarithm of its rate have, given the pixels.
  const double room = 2 * kPi * square(0.3 * sigma) * 0.3;
  std::vector<Track*> long_ones;
  for (Track& track : tracks) {
    if (track.frames.length() >= least_shared) long_ones.push_back(&track);
  }
  std::ranges::stable_sort(long_ones, {}, [](const Track* track) { return track->place.x; });
  DirectFit direct(fit, priors);
  for (auto first = long_ones.begin(); first != long_ones.end(); ++first) {
    Track& a = **first;
    for (auto second = first + 1; second != long_ones.end() && (*second)->place.x < a.place.x + sigma; ++second) {
      Track& b = **second;
      const FrameSpan shared{std::max(a.frames.first, b.frames.first), std::min(a.frames.last, b.frames.last)};
      if (shared.length() < least_shared || std::hypot(a.place.x - b.place.x, a.place.y - b.place.y) > sigma) continue;
      Track whole = merged(a, b);
      const double prior_for_two = log_prior_of(a, fit, priors) + log_prior_of(b, fit, priors) +
                                   std::log(density.at(a.place.x, a.place.y).value * room) -
                                   log_prior_of(whole, fit, priors);
      double rise = direct.add(a, -1);
      rise += direct.add(b, -1);
      rise += direct.add(whole, 1);
      rise += direct.improve(whole, kSteps, fit.noise_of(whole));
      // The two are a sample, which lies above the best fit by a half for each thing that is free.
      if (rise + (whole.frames.length() + 3) / 2.0 + prior_for_two < 0 &&
          std::isfinite(priors.log_density(whole.lights()))) {
        a = whole;
        b.frames = {};
        continue;
      }
      direct.add(whole, -1);
      direct.add(a, 1);
      direct.add(b, 1);
    }
  }
  std::erase_if(tracks, [](const Track& track) { return track.frames.length() == 0; });
}

}  // namespace sparseloc
