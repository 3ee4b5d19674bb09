#include "calibrate/priors/chains.h"

#include <numeric>

#include "core/numeric.h"
#include "core/parallel.h"
#include "sampler/tracks/track_start.h"

namespace sparseloc {
namespace {

/// Histograms of light span this much in its logarithm, which is far beyond the brightest molecule.
constexpr float kLightSpan = 9;
constexpr int kLightNodes = 181;
/// The share of each prior that is spread evenly, so that an odd molecule stays possible.
constexpr double kPriorFloor = 0.005;

/// Frames hardly tell a faint pair from one molecule, so plain EM would take hundreds of rounds to shed the tails that
/// it started with. A slight sharpening sheds what the data do not insist on.
constexpr double kSharpening = 1.1;

Histogram fit_lights(float low, const std::vector<float>& logs) {
  const double width = std::max(0.06, 0.8 * std::pow(static_cast<double>(logs.size()) + 1, -0.3));
  return Histogram::fit(low, low + kLightSpan, kLightNodes, logs, {width, kSharpening, kPriorFloor});
}

bool is_near_noise(const Track& track, const BlockFit& fit) {
  constexpr float kSigmas = 7;
  const auto [x, y, z] = track.place;
  const DepthPsf& psf = fit.model().psf;
  const float noise = fit.model().light_noise(fit.background_at(track.frames.first, x, y)) * psf.width(z) / psf.sigma();
  const std::span<const float> lights = track.lights();
  return std::inner_product(lights.begin(), lights.end(), lights.begin(), 0.0F) < square(kSigmas * noise);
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

  void add(const Track& track, int frames) {
    const std::span<const float> lights = track.lights();
    std::vector<float> logs(lights.size());
    std::ranges::transform(lights, logs.begin(), [](float light) { return std::log(light); });
    any_frame.insert(any_frame.end(), logs.begin(), logs.end());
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
};

}  // namespace

TrackPriors first_priors(float least_light, float typical_light, const DepthPsf& psf, bool follows_tracks) {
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
  if (follows_tracks) priors.stays_first = priors.stays_later = 0.65F;
  return priors;
}

Chains::Chain::Chain(Chains& owner, std::vector<FrameData> frames, const FrameSolver& solver, Random random)
    : fit(owner.model, std::move(frames)),
      sampler(fit, start_tracks(fit, solver, owner.priors, Random(random())), owner.priors, random) {}

Chains::Chains(const Frames& frames, TrackModel first_model, TrackPriors first_priors, const Psf& grid_psf)
    : model(std::move(first_model)), priors(std::move(first_priors)) {
  constexpr uint64_t kSeed = 0xca2;
  std::vector<FrameRange> runs;
  for (const FrameRange run : frames.runs) {
    const int length = priors.follows_tracks() ? run.count() : 1;
    for (FrameNumber first = run.first; first <= run.last; first += length) runs.push_back({first, first + length - 1});
  }
  const FrameSolver solver(grid_psf, frames.preparer.region().size(), {.rough = true});
  chains_.resize(runs.size());
  parallel_for(count(), [&](size_t i) {
    const auto map = frames.preparer.map_at((runs[i].first + runs[i].last) / 2.0);
    std::vector<FrameData> data;
    for (FrameNumber frame = runs[i].first; frame <= runs[i].last; ++frame)
      data.push_back(frames.preparer.prepare(frames.source.read(frame), frame, map).data);
    chains_[i] = std::make_unique<Chain>(*this, std::move(data), solver, Random(kSeed, runs[i].first));
  });
}

void Chains::run_round(const SamplerOptions& options, float temper) {
  parallel_for(count(), [&](size_t i) {
    chains_[i]->sampler.adapt(temper);
    for (int sweep = 0; sweep < options.sweeps_per_round; ++sweep) chains_[i]->sampler.sweep(options);
  });
}

void Chains::warm_up(const SamplerOptions& options) {
  parallel_for(count(), [&](size_t i) { chains_[i]->sampler.warm_up(options); });
}

void Chains::learn_priors(bool sharpen_depths, const StandIns* stand_ins) {
  std::vector<ShapeErrorSums> errors(chains_.size());
  parallel_for(count(), [&](int i) {
    for (int frame = 0; frame < fit(i).frames(); ++frame) {
      fit(i).for_each_used_pixel(
          frame, [&](const BlockFit::PixelFit& p) { errors[i].add(p.residual, p.light, p.variance, p.weight); });
    }
  });
  ShapeErrorSums error;
  TrackCounts counts;
  int doubtful = 0;
  for (int i = 0; i < count(); ++i) {
    error += errors[i];
    // Of those beyond an edge, or under a bead, we see too little.
    for (const Track& track : tracks_of(i)) {
      if (!fit(i).shows_centre_of(track)) continue;
      if (stand_ins != nullptr && stand_ins->contains(track, fit(i).frames())) continue;
      // Tracks near the noise mostly echo the prior, and would keep it up for ever. Counted by half, an echo dies out,
      // while molecules that are really there are found again in each round.
      const bool is_doubtful =
          is_near_noise(track, fit(i)) || (stand_ins != nullptr && stand_ins->resembles(track, fit(i).frames()));
      if (!is_doubtful || ++doubtful % 2 == 0) counts.add(track, fit(i).frames());
    }
  }
  priors.shape_error = error.shape_error();
  std::erase_if(counts.any_frame, [&](float level) { return level < priors.any_frame.low(); });
  priors.any_frame = fit_lights(priors.any_frame.low(), counts.any_frame);
  priors.single = fit_lights(priors.single.low(), counts.levels[0]);
  if (priors.depth) {
    const float last = model.psf.last_plane();
    const double spread = quantile(counts.depths, 0.84) - quantile(counts.depths, 0.16);
    const double width = std::max(spread * 0.5 * std::pow(static_cast<double>(counts.depths.size()) + 1, -0.2), 0.6);
    priors.depth = Histogram::fit(0, last, static_cast<int>(last) + 1, counts.depths,
                                  {width, sharpen_depths ? kSharpening : 1, 2 * kPriorFloor});
  }
  if (!priors.follows_tracks()) return;
  priors.pair = fit_lights(priors.pair.low(), counts.levels[1]);
  priors.rate = fit_lights(priors.rate.low(), counts.levels[2]);
  priors.stays_first = static_cast<float>(std::clamp(counts.taken[0] / counts.chances[0], 0.02, 0.98));
  priors.stays_later = static_cast<float>(std::clamp(counts.taken[1] / counts.chances[1], 0.02, 0.98));
  priors.flicker = static_cast<float>(std::clamp(std::sqrt(counts.scatter / counts.freedom), 0.07, 0.7));
}

std::vector<RunTracks> Chains::runs() const {
  std::vector<RunTracks> all(chains_.size());
  for (int i = 0; i < count(); ++i) all[i] = {tracks_of(i), fit(i).frames()};
  return all;
}

void Chains::drop(const StandIns& stand_ins) {
  for (const auto& chain : chains_)
    chain->sampler.drop_if([&](const Track& track) { return stand_ins.contains(track, chain->fit.frames()); });
}

double Chains::cost() const {
  constexpr double kPerTrack = 10;
  constexpr double kPerRow = 2;
  std::vector<double> misfits(chains_.size());
  parallel_for(count(), [&](size_t i) {
    const BlockFit& fit = chains_[i]->fit;
    for (int frame = 0; frame < fit.frames(); ++frame) {
      fit.for_each_used_pixel(frame, [&](const BlockFit::PixelFit& p) {
        misfits[i] += (square(p.residual) / p.variance + std::log(p.variance)) / 2;
      });
    }
  });
  return std::accumulate(misfits.begin(), misfits.end(), 0.0) + kPerTrack * static_cast<double>(tracks()) +
         kPerRow * static_cast<double>(rows());
}

double Chains::share_of_steps() const {
  constexpr int kChanceGap = 4;
  const float reach = 2 * model.psf.sigma();
  double ends = 1;
  double steps = 0;
  for (int i = 0; i < count(); ++i) {
    for (const Track& track : tracks_of(i)) {
      if (track.frames.last + kChanceGap >= chains_[i]->fit.frames()) continue;
      const auto is_followed = [&](int gap) {
        return std::ranges::any_of(tracks_of(i), [&](const Track& next) {
          return next.frames.first == track.frames.last + gap &&
                 square(next.place.x - track.place.x) + square(next.place.y - track.place.y) < square(reach);
        });
      };
      ends += 1;
      steps += (is_followed(1) ? 1 : 0) - (is_followed(kChanceGap) ? 1 : 0);
    }
  }
  return steps / ends;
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
