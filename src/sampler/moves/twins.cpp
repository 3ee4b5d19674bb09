#include "sampler/moves/twins.h"

#include <numeric>

#include "core/numeric.h"
#include "sampler/forward/direct_fit.h"
#include "sampler/moves/price.h"

namespace sparseloc {
namespace {

/// Molecules seldom switch together, so tracks that share this many frames are the more suspect.
constexpr int kLongTogether = 10;

FrameSpan shared_frames(const Track& a, const Track& b) {
  return {std::max(a.frames.first, b.frames.first), std::min(a.frames.last, b.frames.last)};
}

float distance_between(const Track& a, const Track& b) {
  return std::hypot(a.place.x - b.place.x, a.place.y - b.place.y);
}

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

class TwinMerger {
 public:
  TwinMerger(BlockFit& fit, const TrackPriors& priors, const MoleculeDensity& density)
      : fit_(fit), priors_(priors), density_(density), direct_(fit, priors) {}

  /// Makes `own` the whole, and empties the `others`, if that is the more probable.
  bool merge(Track& own, std::span<Track* const> others) {
    constexpr int kSteps = 4;
    constexpr double kHiddenError = 0.03;
    Track whole = own;
    double prior_for_parts = log_prior_of(own, fit_, priors_);
    for (const Track* other : others) {
      prior_for_parts += log_prior_of(*other, fit_, priors_) + log_room_of(whole, *other);
      whole = merged(whole, *other);
    }
    prior_for_parts -= log_prior_of(whole, fit_, priors_);
    double rise = exchange(own, others, whole, (own.frames.first + own.frames.last) / 2, kSteps, fit_.noise_of(whole));
    // What the weights have not allowed for of the PSF's lasting error counts once, and not in each frame.
    rise /= std::max(whole.frames.length() * square(priors_.lasting_error / BlockFit::kMostError), 1.0);
    // Lasting twins hide much of that error from the calibration, so they have to explain more than it could.
    const int middle = (whole.frames.first + whole.frames.last) / 2;
    if (const int shared = shared_frames(own, *others.front()).length(); shared >= kLongTogether)
      rise -= shared * square(kHiddenError * fit_.significance(middle, whole.place, whole.light[middle])) / 2;
    settle(own, others, whole, rise + prior_for_parts < 0 && std::isfinite(priors_.log_density(whole.lights())));
    return others.front()->frames.length() == 0;
  }

  /// The same for two tracks of any length, which need only follow each other.
  void merge_piece(Track& own, Track& other) {
    const auto price = [&](const Track& track) {
      const TrackPrice parts(track, fit_, priors_, density_);
      return parts.without_depth + parts.of_depth;
    };
    const std::array others{&other};
    Track whole = merged(own, other);
    const auto brightest = static_cast<int>(std::ranges::max_element(whole.light) - whole.light.begin());
    const double rise = exchange(own, others, whole, brightest, 2, fit_.noise_of(whole) / 2);
    settle(own, others, whole, rise + price(whole) < price(own) + price(other));
  }

 private:
  /// Puts the whole into the fit for its parts, and improves it. Returns the rise in minus the log-likelihood.
  double exchange(const Track& own, std::span<Track* const> others, Track& whole, int clearest_frame, int steps,
                  float least_light) {
    double rise = direct_.add(own, -1);
    for (const Track* other : others) rise += direct_.add(*other, -1);
    // Sharp pieces may be the parts of one wide spot.
    const float depth = direct_.likeliest_depth(whole.place, clearest_frame);
    if (fit_.model().psf.width(depth) > 1.2F * fit_.model().psf.width(whole.place.z)) whole.place.z = depth;
    rise += direct_.add(whole, 1);
    rise += direct_.improve(whole, steps, least_light);
    // The parts are a sample, which lies above the best fit by a half for each thing that is free.
    return rise + (whole.frames.length() + 3) / 2.0;
  }

  /// Keeps that exchange, or takes it back.
  void settle(Track& own, std::span<Track* const> others, const Track& whole, bool is_kept) {
    if (is_kept) {
      own = whole;
      for (Track* other : others) other->frames = {};
      return;
    }
    direct_.add(whole, -1);
    direct_.add(own, 1);
    for (const Track* other : others) direct_.add(*other, 1);
  }

  /// The share of its prior that the pixels leave the dimmer of two tracks: for its place, for the logarithm of its
  /// rate, and for its flicker in each frame that they share, as far as they tell its light from the other's.
  double log_room_of(const Track& a, const Track& b) {
    const float sigma = fit_.model().psf.sigma();
    const Track& dimmer = a.total_light() < b.total_light() ? a : b;
    const FrameSpan shared = shared_frames(a, b);
    const int frame = (shared.first + shared.last) / 2;
    const double apart = 1 - std::exp(-square(distance_between(a, b) / sigma) / 2);
    const double flicker = priors_.flicker * fit_.significance(frame, dimmer.place, dimmer.light[frame]);
    return std::log(density_.at(a.place.x, a.place.y) * 2 * kPi * square(0.3 * sigma) * 0.3) -
           (shared.length() - 2) * std::log1p(apart * square(flicker)) / 2;
  }

  BlockFit& fit_;
  const TrackPriors& priors_;
  const MoleculeDensity& density_;
  DirectFit direct_;
};

}  // namespace

void merge_defocused_pieces(std::vector<Track>& tracks, BlockFit& fit, const TrackPriors& priors,
                            const MoleculeDensity& density) {
  // In widths: of a spot in focus, and then of the wide one. Sharp spots are left to the chain, since a close pair of
  // those is often real.
  constexpr float kWide = 1.4F;
  constexpr float kReach = 2.5F;
  // Then what lies beside a wide spot is as likely haze, and would widen it until it passed for that.
  if (priors.has_haze) return;
  const DepthPsf& psf = fit.model().psf;
  std::vector<std::vector<Track*>> by_frame(fit.frames());
  for (Track& track : tracks) by_frame[track.frames.first].push_back(&track);
  TwinMerger merger(fit, priors, density);
  for (Track& wide : tracks) {
    const float width = psf.width(wide.place.z);
    if (width < kWide * psf.sigma()) continue;
    for (int frame = 0; frame <= std::min(wide.frames.last + 1, fit.frames() - 1) && wide.frames.length() > 0;
         ++frame) {
      for (Track* other : by_frame[frame]) {
        const bool is_near =
            std::abs(other->place.x - wide.place.x) < kReach * width && distance_between(wide, *other) < kReach * width;
        if (is_near && other != &wide && other->frames.length() > 0 && other->frames.last + 1 >= wide.frames.first &&
            psf.width(other->place.z) <= width)
          merger.merge_piece(wide, *other);
      }
    }
  }
  std::erase_if(tracks, [](const Track& track) { return track.frames.length() == 0; });
}

void merge_twins(std::vector<Track>& tracks, BlockFit& fit, const TrackPriors& priors, const MoleculeDensity& density,
                 int least_shared) {
  constexpr float kLongReach = 2.5F;
  const float sigma = fit.model().psf.sigma();
  std::vector<Track*> long_ones;
  for (Track& track : tracks) {
    if (track.frames.length() >= least_shared) long_ones.push_back(&track);
  }
  // The longest gathers the others, which may take turns beside it.
  std::ranges::stable_sort(long_ones, std::greater(), [](const Track* track) { return track->frames.length(); });
  std::vector<std::pair<float, size_t>> by_x;
  by_x.reserve(long_ones.size());
  for (size_t rank = 0; rank < long_ones.size(); ++rank) by_x.emplace_back(long_ones[rank]->place.x, rank);
  std::ranges::sort(by_x);
  TwinMerger merger(fit, priors, density);
  for (size_t rank = 0; rank < long_ones.size(); ++rank) {
    Track& own = *long_ones[rank];
    std::vector<Track*> twins;
    for (auto next = std::ranges::lower_bound(by_x, std::pair(own.place.x - kLongReach * sigma, size_t{0}));
         next != by_x.end() && next->first < own.place.x + kLongReach * sigma; ++next) {
      if (next->second <= rank) continue;
      Track* other = long_ones[next->second];
      const int shared = shared_frames(own, *other).length();
      if (shared >= least_shared && distance_between(own, *other) < (shared >= kLongTogether ? kLongReach : 1) * sigma)
        twins.push_back(other);
    }
    std::ranges::stable_sort(twins, std::greater(),
                             [&](const Track* twin) { return shared_frames(own, *twin).length(); });
    // A spot that is clipped, or far out of focus, may be in so many pieces that no two of them make a better one.
    if (twins.size() > 1 && own.frames.length() >= kLongTogether && merger.merge(own, twins)) continue;
    for (Track*& twin : twins) merger.merge(own, {&twin, 1});
  }
  std::erase_if(tracks, [](const Track& track) { return track.frames.length() == 0; });
}

}  // namespace sparseloc
