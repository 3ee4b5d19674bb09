#include "calibrate/priors/chains.h"

#include <map>
#include <numeric>
#include <utility>

#include "calibrate/priors/density.h"
#include "calibrate/priors/haze.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "sampler/consensus/track_consensus.h"
#include "sampler/consensus/track_kind.h"
#include "sampler/forward/psf_error.h"
#include "sampler/motion/step_signs.h"
#include "sampler/start/track_start.h"

namespace sparseloc {
namespace {

/// Histograms of light span this much in its logarithm, which is far beyond the brightest molecule.
constexpr float kLightSpan = 9;
constexpr int kLightNodes = 181;
/// The share of each prior that is spread evenly, so that an odd molecule stays possible.
constexpr double kPriorFloor = 0.005;

/// Frames hardly tell a faint pair from one molecule, so plain EM would take hundreds of rounds to shed the tails that
/// it started with. A slight sharpening sheds what the data do not insist on.
constexpr double kLightSharpening = 1.2;
constexpr double kDepthSharpening = 1.1;

Histogram fit_lights(float low, const std::vector<float>& logs) {
  const double width = std::max(0.06, 0.8 * std::pow(static_cast<double>(logs.size()) + 1, -0.3));
  return Histogram::fit(low, low + kLightSpan, kLightNodes, logs, {width, kLightSharpening, kPriorFloor});
}

bool is_near_noise(const Track& track, const BlockFit& fit) {
  constexpr float kSigmas = 7;
  const std::span<const float> lights = track.lights();
  return std::inner_product(lights.begin(), lights.end(), lights.begin(), 0.0F) < square(kSigmas * fit.noise_of(track));
}

/// What the priors are fitted to.
struct TrackCounts {
  std::array<std::vector<float>, 3> levels;  ///< Of tracks of one, two and more frames.
  std::vector<float> any_frame;
  std::vector<float> depths;
  std::array<double, 2> chances{1, 1};  ///< To go on after the first frame, and after later ones.
  std::array<double, 2> taken{0.5, 0.5};
  double scatter = square(0.2);
  double freedom = 1;

  void add(const Track& track, int frames, bool is_typical) {
    const std::span<const float> lights = track.lights();
    std::vector<float> logs(lights.size());
    std::ranges::transform(lights, logs.begin(), [](float light) { return std::log(light); });
    if (is_typical) any_frame.insert(any_frame.end(), logs.begin(), logs.end());
    depths.push_back(track.place.z);
    // A track that is there from the start has an unknown age, and one that is there at the end an unknown fate.
    for (int frame = std::max(track.frames.first, 1); frame <= std::min(track.frames.last, frames - 2); ++frame) {
      const size_t stage = frame == track.frames.first ? 0 : 1;
      chances.at(stage) += 1;
      taken.at(stage) += frame < track.frames.last ? 1 : 0;
    }
    if (logs.size() <= 2) {
      levels.at(logs.size() - 1).push_back(std::max(logs.front(), logs.back()));
      return;
    }
    const std::span middle = std::span(logs).subspan(1, logs.size() - 2);
    const float mean = std::accumulate(middle.begin(), middle.end(), 0.0F) / static_cast<float>(middle.size());
    levels[2].push_back(mean);
    for (const float level : middle) scatter += square(level - mean);
    freedom += static_cast<double>(middle.size() - 1);
  }

  /// A crowd on lone frames comes apart only as fast as the prior's lights fall, and those follow the crowd. So the
  /// lights are taken to be where they are heading (Nesterov 1983), which saves rounds.
  void run_ahead(std::optional<float>& last_mean) {
    constexpr float kMomentum = 0.7F;
    constexpr float kLongestStep = 0.05F;
    if (any_frame.empty()) return;
    const auto mean = static_cast<float>(std::accumulate(any_frame.begin(), any_frame.end(), 0.0) /
                                         static_cast<double>(any_frame.size()));
    const float step = std::clamp(mean - std::exchange(last_mean, mean).value_or(mean), -kLongestStep, kLongestStep);
    for (std::vector<float>* logs : {&any_frame, levels.data()}) {
      for (float& level : *logs) level += kMomentum * step;
    }
  }
};

}  // namespace

TrackPriors first_priors(float least_light, float typical_light, const DepthPsf& psf, double persistence) {
  const auto bell = [](float low, float high, int nodes, float centre, float spread) {
    std::vector<float> levels(nodes);
    for (int i = 0; i < nodes; ++i)
      levels[i] =
          std::exp(
              -square((std::lerp(low, high, static_cast<float>(i) / static_cast<float>(nodes - 1)) - centre) / spread) /
              2) +
          0.002F;
    return Histogram(low, high, std::move(levels));
  };
  const float low = std::log(least_light);
  const float centre = std::max(std::log(typical_light), low);
  const Histogram lights = bell(low, low + kLightSpan, kLightNodes, centre, 0.6F);
  TrackPriors priors{lights, lights, bell(low - 0.3F, low - 0.3F + kLightSpan, kLightNodes, centre, 0.5F), lights};
  if (psf.has_depth())
    priors.depth = bell(0, psf.last_plane(), static_cast<int>(psf.last_plane()) + 1, psf.focus(), psf.last_plane() / 6);
  if (persistence > 0)
    priors.stays_first = priors.stays_later = static_cast<float>(std::clamp(persistence, 0.65, 0.98));
  return priors;
}

Chains::Chain::Chain(const Chains& owner, Piece where, std::vector<FrameData> frames, const FrameSolver& solver,
                     Random random)
    : piece(where),
      model(owner.model.seen_from(piece.part)),
      priors(owner.priors.seen_from(piece.part)),
      fit(model, std::move(frames)),
      sampler(fit, start_tracks(fit, solver, priors, Random(random())), priors, random) {}

void Chains::Chain::follow(const Chains& owner) {
  model = owner.model.seen_from(piece.part);
  priors = owner.priors.seen_from(piece.part);
  if (sharp_map) priors.density = *sharp_map;
}

Chains::Chains(const Frames& frames, TrackModel first_model, TrackPriors first_priors, const Psf& grid_psf)
    : model(std::move(first_model)),
      priors(std::move(first_priors)),
      preparer_(frames.preparer),
      region_(frames.source.region),
      stop_if_asked_(frames.source.stop_if_asked) {
  constexpr uint64_t kSeed = 0xca2;
  std::vector<Piece> pieces;
  for (const auto& [part, run] : frames.pieces) {
    const int length = priors.follows_tracks() ? run.count() : 1;
    for (FrameNumber first = run.first; first <= run.last; first += length)
      pieces.push_back({part, {first, first + length - 1}});
  }
  const FrameSolver solver(grid_psf, pieces.front().part.size(), {.upsample = 2, .rough = true});
  chains_.resize(pieces.size());
  parallel_for(count(), [&](size_t i) {
    const auto& [part, run] = pieces[i];
    const auto maps = preparer_.maps(run, part);
    std::vector<FrameData> data;
    for (FrameNumber frame = run.first; frame <= run.last; ++frame)
      data.emplace_back(preparer_.prepare(preparer_.read(frames.source, frame, part), part).data).map =
          maps[frame - run.first];
    chains_[i] = std::make_unique<Chain>(*this, pieces[i], std::move(data), solver, Random(kSeed + i, run.first));
  });
}

void Chains::run_round(float temper) {
  // A sweep of a crowd costs many times as much, and shows the priors many times as many tracks.
  SamplerOptions options{.sweeps_per_round = crowdedness() > 0.7 ? 2 : 3, .trajectory_steps = 8};
  if (is_simplest_crowd()) options = {.sweeps_per_round = 1, .moves_per_molecule = 8, .trajectory_steps = 14};
  parallel_for(count(), [&](size_t i) {
    stop_if_asked_();
    chains_[i]->follow(*this);
    chains_[i]->sampler.adapt(temper);
    for (int sweep = 0; sweep < options.sweeps_per_round; ++sweep) chains_[i]->sampler.sweep(options);
  });
}

void Chains::warm_up(const SamplerOptions& options) {
  parallel_for(count(), [&](size_t i) { chains_[i]->sampler.warm_up(options); });
}

void Chains::learn_priors(bool has_true_depths) {
  std::vector<PsfErrorSums> errors(chains_.size());
  std::vector<std::vector<std::pair<const Track*, TrackEvidence>>> seen(chains_.size());
  parallel_for(count(), [&](int i) {
    std::vector<const Track*> molecules;
    for (const Track& track : tracks_of(i)) {
      // Of those beyond an edge we see too little. Haze has its place in the priors, or it would take the molecules'.
      const TrackEvidence evidence = evidence_of(track, fit(i));
      const TrackKind kind = is_well_seen(track, fit(i)) ? kind_of(evidence, priors) : TrackKind::stand_in;
      if (kind != TrackKind::stand_in) seen[i].emplace_back(&track, evidence);
      if (kind == TrackKind::molecule) molecules.push_back(&track);
    }
    errors[i] = measure_psf_error(fit(i), molecules);
  });
  PsfErrorSums error;
  TrackCounts counts;
  std::vector<TrackEvidence> evidence;
  for (int i = 0; i < count(); ++i) {
    error += errors[i];
    for (const auto& [track, own] : seen[i]) evidence.push_back(own);
  }
  // A long-lived molecule is one track, and haze many in every frame. It gets no more say than the molecules have.
  const auto is_haze = [&](const TrackEvidence& track) { return kind_of(track, priors) == TrackKind::haze; };
  const int64_t hazy = std::ranges::count_if(evidence, is_haze);
  const int64_t haze_stride = 1 + hazy / (std::ssize(evidence) - hazy + 1);
  std::array<int64_t, 2> passed{};
  for (int i = 0; i < count(); ++i) {
    for (const auto& [track, own] : seen[i]) {
      if (is_haze(own) && ++passed[0] % haze_stride != 0) continue;
      // Tracks near the noise are mostly drawn from the prior itself, and would keep it up for ever. Only every second
      // one counts, which lets those fade, while molecules that are really there are found again in each round.
      if (!is_near_noise(*track, fit(i)) || ++passed[1] % 2 == 0)
        counts.add(*track, fit(i).frames(), !priors.follows_tracks() || !is_haze(own));
    }
  }
  // In a crowd, a track often holds some light of a molecule that the chain has yet to find. That passes for a lasting
  // error of the PSF, and for flicker, and a model that allowed for those would keep the molecule hidden.
  const double crowd = crowdedness();
  error.tracks.excess *= square(1 - square(crowd));
  error.apply_to(priors);
  if (is_crowd_on_lone_frames()) counts.run_ahead(last_level_);
  std::erase_if(counts.any_frame, [&](float level) { return level < priors.any_frame.low(); });
  priors.any_frame = fit_lights(priors.any_frame.low(), counts.any_frame);
  priors.single = fit_lights(priors.single.low(), counts.levels[0]);
  if (priors.depth) {
    const float last = model.psf.last_plane();
    const double spread = quantile(counts.depths, 0.84) - quantile(counts.depths, 0.16);
    const double width = std::max(spread * 0.5 * std::pow(static_cast<double>(counts.depths.size()) + 1, -0.2), 0.6);
    priors.depth = Histogram::fit(0, last, static_cast<int>(last) + 1, counts.depths,
                                  {width, has_true_depths ? 1 : kDepthSharpening, 2 * kPriorFloor});
    if (!has_true_depths) learn_haze(evidence, model.psf, priors);
  }
  if (!priors.follows_tracks()) return;
  priors.pair = fit_lights(priors.pair.low(), counts.levels[1]);
  priors.rate = fit_lights(priors.rate.low(), counts.levels[2]);
  priors.stays_first = static_cast<float>(std::clamp(counts.taken[0] / counts.chances[0], 0.02, 0.98));
  priors.stays_later = static_cast<float>(std::clamp(counts.taken[1] / counts.chances[1], 0.02, 0.995));
  constexpr double kBorrowedInCrowd = 0.2;
  const double own_share = 1 - kBorrowedInCrowd * crowd;
  priors.flicker = static_cast<float>(std::clamp(own_share * std::sqrt(counts.scatter / counts.freedom), 0.07, 0.7));
}

void Chains::sharpen_density() {
  for (const auto& chain : chains_) chain->sharp_map = nullptr;
  if (!is_crowd_on_lone_frames()) return;
  std::map<std::pair<int, int>, std::vector<int>> by_part;
  for (int i = 0; i < count(); ++i) by_part[{piece(i).part.x, piece(i).part.y}].push_back(i);
  for (const auto& [corner, all] : by_part) {
    const std::array halves{std::span(all).first(all.size() / 2), std::span(all).subspan(all.size() / 2)};
    for (size_t half = 0; half < halves.size(); ++half) {
      std::vector<Place> places;
      for (const int i : halves.at(half))
        std::ranges::transform(tracks_of(i), std::back_inserter(places), &Track::place);
      const auto map =
          std::make_shared<DensityMap>(sharp_density(places, fit(all.front()).domain(), model.psf.sigma()));
      for (const int i : halves.at(1 - half)) chains_[i]->sharp_map = map;
    }
  }
}

void Chains::renew_maps(const std::function<bool(const Track&, int chain)>& is_taken_over) {
  // The test may look at every chain, so none changes before all are tested.
  std::vector<std::vector<Track>> kept(chains_.size());
  for (int i = 0; i < count(); ++i)
    std::ranges::remove_copy_if(tracks_of(i), std::back_inserter(kept[i]),
                                [&](const Track& track) { return is_taken_over(track, i); });
  parallel_for(count(), [&](int i) {
    chains_[i]->sampler.keep_only(std::move(kept[i]));
    const auto maps = preparer_.maps(piece(i).run, piece(i).part);
    for (int frame = 0; frame < fit(i).frames(); ++frame) fit(i).set_map(frame, maps[frame]);
    chains_[i]->follow(*this);
    // The frames' own backgrounds give way first, or tracks would be born to make up for them.
    for (int step = 0; step < 2; ++step) chains_[i]->sampler.adapt();
  });
}

bool Chains::show_motion() {
  StepSigns signs;
  for (int i = 0; i < count() && priors.follows_tracks(); ++i) {
    signs.add_relays(tracks_of(i), fit(i).frames(), model.psf.sigma());
    signs.add_wandering(sampler(i), fit(i));
  }
  return signs.show_motion();
}

std::vector<SpotRun> Chains::find_spot_runs() {
  const SamplerOptions brief{
      .warm_up_rounds = 1, .most_added_rounds = 0, .sampling_sweeps = 16, .trajectory_steps = 10};
  ByFrame<Estimate> frames(chains_.size());
  parallel_for(count(), [&](int i) {
    chains_[i]->follow(*this);
    frames[i] = sample_tracks(chains_[i]->sampler, fit(i), {0, 0}, brief.for_motion()).front();
  });
  std::vector<SpotRun> runs;
  for (int i = 0; i < count(); ++i) {
    const auto [part, run] = piece(i);
    if (i == 0 || part != piece(i - 1).part || run.first != piece(i - 1).run.last + 1)
      runs.push_back({{}, part.size().area()});
    std::erase_if(frames[i], [](const Estimate& spot) { return spot.is_haze; });
    for (Estimate& spot : runs.back().pieces.emplace_back(std::move(frames[i])))
      spot.molecule = {spot.molecule.x + static_cast<float>(part.x), spot.molecule.y + static_cast<float>(part.y),
                       spot.molecule.light};
  }
  return runs;
}

double Chains::crowdedness() const {
  // About three molecules in each square micrometre, where a spot's sigma is 120 nm.
  constexpr double kFullCrowd = 0.04;
  double sum = 0;
  for (const auto& chain : chains_) sum += chain->sampler.crowding();
  return std::min(sum / count() / kFullCrowd, 1.0);
}

int64_t Chains::tracks() const {
  int64_t total = 0;
  for (int i = 0; i < count(); ++i) total += std::ssize(tracks_of(i));
  return total;
}

int64_t Chains::rows() const {
  int64_t total = 0;
  for (int i = 0; i < count(); ++i) {
    for (const Track& track : tracks_of(i)) total += track.frames.length();
  }
  return total;
}

}  // namespace sparseloc
