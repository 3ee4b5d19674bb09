#include "sampler/motion/step_signs.h"

#include "core/log.h"

namespace sparseloc {

namespace {

bool are_within(const Track& a, const Track& b, float reach) {
  return square(a.place.x - b.place.x) + square(a.place.y - b.place.y) < square(reach);
}

/// Whether so many tracks lie on top of this one, before any could take over from it, that the pixels show their sum
/// alone.
bool ends_in_heap(const Track& track, std::span<const Track> tracks, float psf_sigma) {
  constexpr int kLeastOthers = 3;
  return std::ranges::count_if(tracks, [&](const Track& other) {
           return &other != &track && other.frames.contains(track.frames.last - 1) &&
                  are_within(track, other, 2 * psf_sigma);
         }) >= kLeastOthers;
}

/// Of the tracks that are lit in the frame, with what the residual adds.
Point centre_of_light(std::span<const Track* const> clump, int frame, BlockFit& fit) {
  Molecule sum;
  for (const Track* track : clump) {
    const float light = track->frames.contains(frame) ? track->light[frame] : 0;
    sum = {sum.x + light * track->place.x, sum.y + light * track->place.y, sum.light + light};
  }
  const Point centre{sum.x / sum.light, sum.y / sum.light};
  const Point drift = fit.drift_at(static_cast<float>(frame));
  const Point pull = fit.pull_on(
      frame, {static_cast<float>(centre.x + drift.x), static_cast<float>(centre.y + drift.y), clump.front()->place.z},
      sum.light);
  return {centre.x + pull.x, centre.y + pull.y};
}

/// On each axis, between places so many frames apart.
double variance_after(size_t frames, std::span<const Point> places) {
  double sum = 0;
  for (size_t end = frames; end < places.size(); ++end)
    sum += square(places[end].x - places[end - frames].x) + square(places[end].y - places[end - frames].y);
  return sum / static_cast<double>(2 * (places.size() - frames));
}

}  // namespace

void Tally::add(bool is_for, bool is_against) {
  cases += 1;
  if (is_for == is_against) return;
  excess += is_for ? 1 : -1;
  variance += 1;
}

void StepSigns::add_relays(std::span<const Track> tracks, int frames, float psf_sigma) {
  constexpr int kChanceGap = 4;
  // The sampler cuts a still molecule now and then too. Where molecules last long, those cuts may be most of the ends.
  constexpr double kCutsPerFrame = 0.08;
  for (const Track& track : tracks) {
    for (Tally& tally : relays_) tally.cases += kCutsPerFrame * track.frames.length();
    if (track.frames.last + kChanceGap >= frames) continue;
    // In a heap the chain swaps one track for another all the time, while the light stands still.
    const bool is_in_heap = ends_in_heap(track, tracks, psf_sigma);
    float reach = psf_sigma;
    // Two tracks often share the frame in which the molecule is between them.
    const auto is_followed_in = [&](int frame) {
      return !is_in_heap && std::ranges::any_of(tracks, [&](const Track& next) {
        return next.frames.contains(frame) && next.frames.first >= frame - 1 && are_within(track, next, reach);
      });
    };
    for (Tally& tally : relays_) {
      reach *= 2;
      tally.add(is_followed_in(track.frames.last + 1), is_followed_in(track.frames.last + kChanceGap));
    }
  }
}

void StepSigns::add_wandering(const TrackSampler& chain, BlockFit& fit) {
  // Shorter steps, of about 12 nm, harm no picture, and a stage may take them too.
  constexpr double kLeastStepSigmas = 0.1;
  constexpr int kLeastLength = 5;
  constexpr double kMostNeighbours = 0.06;
  const float sigma = fit.model().psf.sigma();
  const float reach = 2 * sigma;
  for (const Track& track : chain.tracks()) {
    const double neighbours =
        kPi * square(reach) * chain.density().at(track.place.x, track.place.y) * chain.priors().mean_length();
    if (track.frames.length() < kLeastLength || neighbours > kMostNeighbours || !fit.shows_centre_of(track)) continue;
    std::vector<const Track*> clump;
    for (const Track& other : chain.tracks()) {
      if (other.frames.overlaps(track.frames) && are_within(track, other, reach)) clump.push_back(&other);
    }
    if (std::ranges::max(clump, {}, &Track::total_light) != &track) continue;
    std::vector<Point> centres;
    for (int frame = track.frames.first + 1; frame < track.frames.last; ++frame)
      centres.push_back(centre_of_light(clump, frame, fit));
    const double growth = (variance_after(2, centres) - variance_after(1, centres)) / square(kLeastStepSigmas * sigma);
    wandering_.add(growth > 1, growth < -1);
  }
}

bool StepSigns::show_motion() const {
  // Still molecules reach about half of this.
  constexpr double kLeastShare = 0.11;
  log_debug("{:.1f}% of the tracks end in a step, and {:.1f}% wander", 100 * relay_share(), 100 * wandering_share());
  return std::max(relay_share(), 0.0) + std::max(wandering_share(), 0.0) > kLeastShare;
}

}  // namespace sparseloc
