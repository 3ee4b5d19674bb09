#include "sampler/track_sampler.h"

#include <utility>

#include "core/numeric.h"
#include "sampler/consensus/isolation.h"
#include "sampler/consensus/track_kind.h"
#include "sampler/forward/direct_fit.h"
#include "sampler/moves/twins.h"
#include "sampler/start/lobe_search.h"
#include "sampler/tiling.h"

namespace sparseloc {

TrackSampler::TrackSampler(BlockFit& fit, std::vector<Track> tracks, const TrackPriors& priors, Random random)
    : fit_(fit),
      priors_(priors),
      random_(random),
      tracks_(std::move(tracks)),
      tools_(std::make_unique<Tools>(*this, fit.model().psf.core())),
      // A start from peaks is drawn already. Its drift has to be known before a sweep explains that with twins.
      are_tracks_drawn_(fit.kind() == BlockKind::sparse) {}

namespace {

/// Molecules in a frame for each square of the PSF's sigma, from which they are a crowd.
constexpr double kLeastCrowding = 0.01;
/// The same, beyond which the work on a pixel stops growing.
constexpr double kMostCrowding = 0.054;

/// Peaks of the residual from this height on may be molecules that are missing.
constexpr float kLeastPeak = 3.2F;
/// In a sparse field of bright molecules, noise explains any lower peak better than a new molecule does.
constexpr float kLeastAmongBright = 4.5F;

/// The standard deviation of a faint spot's light, in the middle of the first frame.
float usual_noise(const BlockFit& fit) {
  return fit.model().light_noise(fit.background_at(0, fit.domain().right / 2, fit.domain().bottom / 2));
}

/// The share of the usual moves and steps that each track gets.
float work_for(double crowding, const TrackPriors& priors, const SamplerOptions& options) {
  // With less, a crowd hardly moves.
  constexpr double kLeastInCrowd = 0.9;
  // Beyond this, tracks are so entangled that each needs more work.
  constexpr double kSlowMixing = 0.0115;
  // A move that shares out light anew has to meet each track's rate within the flicker, so steadier molecules refuse
  // more of them.
  constexpr double kUsualFlicker = 0.2;
  const double steadiness = priors.follows_tracks() ? kUsualFlicker / priors.flicker : 1;
  const double least = options.least_work * std::clamp(steadiness, 1.0, options.steady_work);
  const double tangle = crowding / kSlowMixing;
  const double wanted = std::max(tangle * std::clamp(options.tangled_work * tangle, 1.0, options.tangled_work), least);
  return static_cast<float>(std::min(std::max(kMostCrowding / (crowding + 1e-9), kLeastInCrowd), wanted));
}

}  // namespace

void TrackSampler::adapt(float temper, bool touch_up) {
  constexpr double kClearDrift = 25;
  constexpr int kMostDriftSteps = 5;
  fit_.make_room();
  tracks_.insert(tracks_.end(), set_aside_.begin(), set_aside_.end());
  set_aside_.clear();
  momenta_.clear();
  drop_ruled_out();
  const BlockFit::Allowance allowance{priors_.shape_error, priors_.lasting_error,
                                      std::min(priors_.mean_length(), static_cast<float>(fit_.frames()))};
  if (std::exchange(are_tracks_drawn_, false)) {
    // In a crowd, brief twins and the neighbours of a wide spot are often real, and only the chain weighs them rightly.
    const bool is_crowd = crowding_ > kLeastCrowding;
    merge_twins(tracks_, fit_, priors_, density_, is_crowd ? 6 : 3);
    if (temper == 1 && density_.map != nullptr && !is_crowd) merge_defocused_pieces(tracks_, fit_, priors_, density_);
    // A step leaves part of the drift. A sweep would explain that with twins, which then hide it.
    for (int step = 1; fit_.follow_drift(tracks_) > kClearDrift && step < kMostDriftSteps; ++step)
      fit_.update(tracks_, allowance, temper);
  }
  if (touch_up) {
    fit_.redraw(tracks_, allowance);
  } else {
    fit_.update(tracks_, allowance, temper);
  }
  std::vector<Molecule> places;
  places.reserve(tracks_.size());
  for (const Track& track : tracks_) places.push_back({track.place.x, track.place.y, 0});
  const double starts = fit_.frames() - 1.0 + priors_.mean_length();
  density_ = MoleculeDensity::fit(priors_.density, places, fit_.domain().area() * starts);
  double rows = 0;
  for (const Track& track : tracks_) rows += track.frames.length();
  crowding_ = rows / fit_.frames() * square(fit_.model().psf.sigma()) / static_cast<double>(fit_.size().area());
  const DepthPsf& psf = fit_.model().psf;
  tools_ = std::make_unique<Tools>(*this, are_rims_below_noise() ? psf.inner_core() : psf.core());
  const std::vector<bool> is_alone = find_isolated(tracks_, psf);
  std::vector<bool> are_plain(tracks_.size());
  if (fit_.kind() == BlockKind::sparse) {
    DirectFit direct(fit_, priors_);
    for (size_t i = 0; i < tracks_.size(); ++i) {
      if (i + 1 < tracks_.size() && is_alone[i + 1]) fit_.prefetch(tracks_[i + 1]);
      if (!is_alone[i]) continue;
      direct.improve(tracks_[i], 1, fit_.noise_of(tracks_[i]) / 2);
      direct.settle_ends(tracks_[i]);
      are_plain[i] = is_plain(tracks_[i], fit_);
    }
  }
  const float least = least_peak() * std::sqrt(temper);
  if (touch_up) {
    std::erase_if(residual_peaks_, [&](const BirthHint& peak) {
      return fit_.matched_residual(peak.frame, {static_cast<int>(peak.x), static_cast<int>(peak.y)}) <= least;
    });
  } else {
    find_residual_peaks(least);
  }
  share_out_effort(is_alone, are_plain);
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
void TrackSampler::share_out_effort(const std::vector<bool>& is_alone, const std::vector<bool>& are_plain) {
  constexpr float kIsolatedShare = 0.3F;
  constexpr float kFaint = 8;
  const Rect frame = Rect::covering(fit_.size());
  hints_ = residual_peaks_;
  const std::vector<Track> all = std::exchange(tracks_, {});
  demands_.clear();
  for (size_t i = 0; i < all.size(); ++i) {
    const Track& track = all[i];
    const auto [x, y, z] = track.place;
    if (are_plain[i] && !has_hint_nearby(track, fit_.model().psf, residual_peaks_)) {
      set_aside_.push_back(track);
      continue;
    }
    if (!std::isfinite(priors_.log_density(track.lights()))) {
      DirectFit(fit_, priors_).add(track, -1);
      continue;
    }
    tracks_.push_back(track);
    const bool is_inside = frame.contains({static_cast<int>(std::floor(x)), static_cast<int>(std::floor(y))});
    demands_.push_back({x, y, is_inside && !is_alone[i] ? 1 : kIsolatedShare});
    // A faint track may be noise that needs a way out.
    if (track.frames.length() == 1 && track.total_light() < kFaint * fit_.noise_of(track))
      hints_.push_back({x, y, track.frames.first});
  }
}

float TrackSampler::least_peak() const {
  if (fit_.kind() != BlockKind::sparse) return kLeastPeak;
  return std::clamp(0.4F * priors_.typical_light() / usual_noise(fit_), kLeastPeak, kLeastAmongBright);
}

void TrackSampler::find_residual_peaks(float least) {
  residual_peaks_.clear();
  std::optional<LobeSearch> lobes;
  if (fit_.model().psf.has_lobes()) lobes.emplace(fit_);
  for (int frame = 0; frame < fit_.frames(); ++frame) {
    for (const Peak& peak : lobes ? lobes->find(frame, least) : find_peaks(fit_.matched_residual(frame), least))
      residual_peaks_.push_back({peak.x, peak.y, frame});
  }
}

/// Tracks whose middles fall in the same few frames move together. Trajectories do not change that.
void TrackSampler::run_trajectories(int steps) {
  auto& [box, dynamics, moves, groups] = *tools_;
  const int slab = static_cast<int>(std::lround(2 * priors_.mean_length())) + 2;
  const int shift = random_.below(slab);
  groups.resize(2 * fit_.frames() / slab + 2);
  for (int i = 0; i < box.size(); ++i)
    groups[(box[i].track.frames.first + box[i].track.frames.last + shift) / slab].push_back(i);
  for (std::vector<int>& group : groups) {
    dynamics.run(group, steps);
    group.clear();
  }
}

/// In a crowd, the rim of a core can wait for the next `adapt`, as the tails always do, as long as the noise drowns
/// the error that those of all its neighbours add up to.
bool TrackSampler::are_rims_below_noise() {
  // Where the PSF is further off than this, neighbours have to make up for it on the rims too.
  constexpr double kMostShapeError = 0.03;
  constexpr double kNeighbourSigmas = 3;
  constexpr double kMostChiSquare = 1.5;
  constexpr size_t kLooks = 64;
  const DepthPsf& psf = fit_.model().psf;
  if (psf.inner_core().empty() || crowding_ <= kLeastCrowding || priors_.shape_error > kMostShapeError) return false;
  std::vector<float> chi_squares;
  for (size_t i = 0; i < tracks_.size(); i += tracks_.size() / kLooks + 1)
    chi_squares.push_back(square(evidence_of(tracks_[i], fit_).significance) *
                          psf.at(tracks_[i].place.z).beyond_inner_core);
  const double neighbours = std::max(kPi * square(kNeighbourSigmas) * crowding_, 1.0);
  return neighbours * quantile(std::move(chi_squares), 0.5) < kMostChiSquare;
}

void TrackSampler::sweep(const SamplerOptions& options) {
  constexpr float kBoxSigmas = 11;
  constexpr float kHintShare = 0.25F;
  const Tiling tiling(
      fit_.domain(), kBoxSigmas * std::max(fit_.model().psf.sigma(), 1.0F) + fit_.model().psf.lobe_distance(), random_);
  std::vector<float> effort(tiling.count());
  std::vector<std::vector<BirthHint>> hints(tiling.count());
  std::vector<std::vector<const Track*>> inside(tiling.count());
  for (const Demand& demand : demands_) effort[tiling.index_of(demand)] += demand.share;
  for (const BirthHint& hint : hints_) hints[tiling.index_of(hint)].push_back(hint);
  for (const Track& track : tracks_) inside[tiling.index_of(track.place)].push_back(&track);

  const float work = work_for(crowding_, priors_, options);
  TrackBox& box = tools_->box;
  std::vector<TrackBox::Momentum> momenta = std::exchange(momenta_, {});
  momenta.resize(tracks_.size());
  std::vector<Track> swept;
  swept.reserve(tracks_.size() + tracks_.size() / 8);
  momenta_.reserve(swept.capacity());
  for (size_t i = 0; i < tiling.count(); ++i) {
    if (fit_.kind() == BlockKind::sparse && inside[i].empty() && hints[i].empty()) continue;
    box.open(tiling.box(i));
    for (const Track* track : inside[i]) {
      TrackBox::Member& member = box.append(*track);
      box.patches.draw(track->place, member.patch);
      member.log_prior = box.log_prior(*track);
      member.momentum = momenta[track - tracks_.data()];
    }
    run_trajectories(static_cast<int>(static_cast<float>(options.trajectory_steps) * work));
    // A box that was empty still gets a few moves, to find what the start missed.
    const float share = std::max(effort[i] + kHintShare * static_cast<float>(hints[i].size()), kHintShare);
    tools_->moves.run(static_cast<int>(std::ceil(static_cast<float>(options.moves_per_molecule) * work * share)),
                      hints[i]);
    for (int member = 0; member < box.size(); ++member) {
      swept.push_back(box[member].track);
      momenta_.push_back(box[member].momentum);
    }
  }
  tracks_ = std::move(swept);
  are_tracks_drawn_ = true;
}

bool TrackSampler::settles_at_once() const {
  constexpr float kBriefFrames = 10;
  // Such a start misses about this share of a spot. Where that shows above the noise, the background takes it up.
  constexpr float kStartError = 0.007F;
  const float bright = std::exp(priors_.any_frame.quantile(0.9F));
  return least_peak() == kLeastAmongBright && kStartError * bright < usual_noise(fit_) &&
         priors_.mean_length() < kBriefFrames && fit_.map(0) == nullptr;
}

void TrackSampler::warm_up(const SamplerOptions& options) {
  // The brighter the molecules, the deeper the traps, so the chain starts where they are only this clear.
  // Dimmer ones would be lost to the background.
  constexpr float kFirstScore = 10;
  const float light = priors_.typical_light();
  const float variance = square(usual_noise(fit_)) + static_cast<float>(fit_.model().noise.slope) * light;
  const float first_temper = std::clamp(square(kFirstScore / light) * variance, options.usual_temper / 20, 1.0F);
  const int more_rounds =
      std::clamp(static_cast<int>(std::log2(options.usual_temper / first_temper)), 0, options.most_added_rounds);
  const int tempered_rounds = options.warm_up_rounds / 2 + more_rounds;
  for (int round = 0; round < options.warm_up_rounds + more_rounds; ++round) {
    adapt(round < tempered_rounds
              ? std::pow(first_temper, 1 - static_cast<float>(round) / static_cast<float>(tempered_rounds))
              : 1);
    for (int i = 0; i < options.sweeps_per_round; ++i) sweep(options);
  }
  if (options.ending != SamplerOptions::Ending::none) adapt(1, options.ending == SamplerOptions::Ending::touch_up);
}

}  // namespace sparseloc
