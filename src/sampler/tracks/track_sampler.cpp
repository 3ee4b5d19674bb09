#include "sampler/tracks/track_sampler.h"

#include <numeric>

#include "core/filters.h"
#include "core/numeric.h"
#include "sampler/tiling.h"
#include "sampler/tracks/track_dynamics.h"

namespace sparseloc {

TrackSampler::TrackSampler(BlockFit& fit, std::vector<Track> tracks, const TrackPriors& priors, Random random)
    : fit_(fit), priors_(priors), random_(random), tracks_(std::move(tracks)) {}

namespace {

/// Molecules in a frame for each square of the PSF's sigma, beyond which the work on a pixel stops growing.
constexpr double kMostCrowding = 0.05;
/// Beyond this, tracks are so entangled that each needs more work.
constexpr double kSlowMixing = 0.02;

}  // namespace

void TrackSampler::adapt(float temper) {
  drop_ruled_out();
  fit_.update(tracks_, priors_.shape_error, temper);
  std::vector<Molecule> places;
  places.reserve(tracks_.size());
  for (const Track& track : tracks_) places.push_back({track.place.x, track.place.y, 0});
  const double starts = fit_.frames() - 1.0 + priors_.mean_length();
  density_ = MoleculeDensity::fit(priors_.density, places, fit_.domain().area() * starts);
  double rows = 0;
  for (const Track& track : tracks_) rows += track.frames.length();
  const double crowding =
      rows / fit_.frames() * square(fit_.model().psf.sigma()) / static_cast<double>(fit_.size().area());
  work_scale_ =
      static_cast<float>(std::clamp(kMostCrowding / (crowding + 1e-9), 0.4, std::max(crowding / kSlowMixing, 1.0)));
  share_out_effort();
  find_hints(temper);
}

/// A track that the prior rules out could never move again.
void TrackSampler::drop_ruled_out() {
  for (Track& track : tracks_) track.place.z = std::min(track.place.z, fit_.model().psf.last_plane());
  std::erase_if(tracks_, [&](const Track& track) {
    return !std::isfinite(priors_.log_density(track.lights()) + priors_.log_weight(track.frames, fit_.frames()));
  });
}

/// A track with no neighbour has few other explanations, and gets few moves. So does one beyond the frame's edge,
/// which is only there to account for its light.
void TrackSampler::share_out_effort() {
  constexpr float kIsolatedShare = 0.3F;
  const float reach = 4 * fit_.model().psf.sigma();
  std::vector<const Track*> by_x;
  by_x.reserve(tracks_.size());
  for (const Track& track : tracks_) by_x.push_back(&track);
  std::ranges::stable_sort(by_x, {}, [](const Track* track) { return track->place.x; });
  demands_.clear();
  for (const Track* track : by_x) demands_.push_back({track->place.x, track->place.y, kIsolatedShare});
  for (size_t i = 0; i < by_x.size(); ++i) {
    const FrameSpan around{by_x[i]->frames.first - 1, by_x[i]->frames.last + 1};
    for (size_t j = i + 1; j < by_x.size() && demands_[j].x - demands_[i].x < reach; ++j) {
      if (std::abs(demands_[j].y - demands_[i].y) < reach && around.overlaps(by_x[j]->frames))
        demands_[i].share = demands_[j].share = 1;
    }
  }
  const Rect frame = Rect::covering(fit_.size());
  for (Demand& demand : demands_) {
    if (!frame.contains({static_cast<int>(std::floor(demand.x)), static_cast<int>(std::floor(demand.y))}))
      demand.share = kIsolatedShare;
  }
}

/// Peaks of the residual may be molecules that are missing, and faint tracks may be noise that needs a way out.
void TrackSampler::find_hints(float temper) {
  constexpr float kLeastPeak = 3.2F;
  constexpr float kFaint = 8;
  const float threshold = kLeastPeak * std::sqrt(temper);
  hints_.clear();
  for (int frame = 0; frame < fit_.frames(); ++frame) {
    const Image score = fit_.matched_residual(frame);
    for (int y = 0; y < score.height(); ++y) {
      for (int x = 0; x < score.width(); ++x) {
        if (score(x, y) <= threshold) continue;
        if (is_local_peak(score, {x, y}))
          hints_.push_back({static_cast<float>(x) + 0.5F, static_cast<float>(y) + 0.5F, frame});
      }
    }
  }
  const DepthPsf& psf = fit_.model().psf;
  for (const Track& track : tracks_) {
    const auto [x, y, z] = track.place;
    const float noise =
        fit_.model().light_noise(fit_.background_at(track.frames.first, x, y)) * psf.width(z) / psf.sigma();
    if (track.frames.length() == 1 && track.total_light() < kFaint * noise)
      hints_.push_back({x, y, track.frames.first});
  }
}

/// Tracks whose middles fall in the same few frames move together. Trajectories do not change that.
std::vector<std::vector<int>> TrackSampler::groups_of(TrackBox& box) {
  const int slab = static_cast<int>(std::lround(2 * priors_.mean_length())) + 2;
  const int shift = random_.below(slab);
  std::vector<std::vector<int>> groups((2 * fit_.frames() + shift) / slab + 1);
  for (int i = 0; i < box.size(); ++i)
    groups[(box[i].track.frames.first + box[i].track.frames.last + shift) / slab].push_back(i);
  return groups;
}

void TrackSampler::sweep(const SamplerOptions& options) {
  constexpr float kBoxSigmas = 10;
  constexpr int kLoneSteps = 3;
  constexpr float kHintShare = 0.25F;
  const Tiling tiling(fit_.domain(), kBoxSigmas * std::max(fit_.model().psf.sigma(), 1.0F), random_);
  std::vector<float> effort(tiling.count());
  std::vector<std::vector<BirthHint>> hints(tiling.count());
  std::vector<std::vector<const Track*>> inside(tiling.count());
  for (const Demand& demand : demands_) effort[tiling.index_of(demand)] += demand.share;
  for (const BirthHint& hint : hints_) hints[tiling.index_of(hint)].push_back(hint);
  for (const Track& track : tracks_) inside[tiling.index_of(track.place)].push_back(&track);

  TrackBox box(fit_, priors_, density_, random_);
  TrackDynamics dynamics(box);
  TrackMoves moves(box);
  std::vector<Track> swept;
  swept.reserve(tracks_.size() + tracks_.size() / 8);
  for (size_t i = 0; i < tiling.count(); ++i) {
    box.open(tiling.box(i));
    for (const Track* track : inside[i]) {
      TrackBox::Member& member = box.append(*track);
      box.psf.core().draw(track->place, member.patch);
      member.log_prior = box.log_prior(*track);
    }
    for (const std::vector<int>& group : groups_of(box))
      dynamics.run(group, group.size() == 1
                              ? kLoneSteps
                              : static_cast<int>(static_cast<float>(options.trajectory_steps) * work_scale_));
    // A box that was empty still gets a few moves, to find what the start missed.
    const float share = std::max(effort[i] + kHintShare * static_cast<float>(hints[i].size()), kHintShare);
    moves.run(static_cast<int>(std::ceil(static_cast<float>(options.moves_per_molecule) * work_scale_ * share)),
              hints[i]);
    for (int member = 0; member < box.size(); ++member) swept.push_back(box[member].track);
  }
  tracks_ = std::move(swept);
}

void TrackSampler::warm_up(const SamplerOptions& options) {
  const int tempered_rounds = options.warm_up_rounds / 2;
  for (int round = 0; round < options.warm_up_rounds; ++round) {
    adapt(round < tempered_rounds
              ? std::pow(options.first_temper, 1 - static_cast<float>(round) / static_cast<float>(tempered_rounds))
              : 1);
    for (int i = 0; i < options.sweeps_per_round; ++i) sweep(options);
  }
  adapt();
}

}  // namespace sparseloc
