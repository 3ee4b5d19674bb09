#include "sampler/motion/motion_fit.h"

#include <fmt/ranges.h>

#include "core/log.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

/// What the priors are fitted to. Each sum starts with a little of what is usual.
struct MotionCounts {
  std::vector<float> lights{};
  std::vector<double> changes{0.2};  ///< Of the light's logarithm between a track's middle frames, either way.
  std::vector<std::vector<TrackStep>> tracks{};
  double ends = 1;
  double links = 1;
  double further_pieces = 1;
  double chances_to_split = 2;
  double scatter = 1;  ///< In units of `blur_scale`.

  /// The pieces' scatter is mostly geometry, and only a movie with many of them can improve on the usual one. Where
  /// they are few, most are neighbours that were joined by mistake, which would widen the blur until more are.
  double blur() const {
    constexpr double kUsualBlur = 0.35;
    constexpr double kUsualPiecesPerSighting = 0.2;
    const double usual_pieces = kUsualPiecesPerSighting * static_cast<double>(lights.size());
    return (scatter / 2 + kUsualBlur * usual_pieces) / (further_pieces + usual_pieces);
  }

  void add(const ByFrame<Sighting>& frames, const MovingModel& model) {
    for (size_t frame = 0; frame < frames.size(); ++frame) {
      for (const Sighting& sighting : frames[frame]) {
        lights.push_back(std::log(sighting.whole.molecule.light));
        further_pieces += static_cast<double>(sighting.pieces.size() - 1);
        add_shape(sighting, model);
        if (frame + 1 < frames.size()) ++(sighting.after < 0 ? ends : links);
        if (sighting.before < 0 && sighting.after >= 0)
          add_track(&sighting, std::span(frames).subspan(frame + 1), model);
      }
    }
  }

  void add_shape(const Sighting& sighting, const MovingModel& model) {
    const StepMixture::States chances = sighting.with_shape(model.states_around(sighting));
    const double own_scatter = scatter_of(sighting.pieces);
    for (size_t state = 0; state < chances.size(); ++state) {
      chances_to_split += chances[state] * model.smear(state) * static_cast<double>(sighting.pieces.size());
      scatter += chances[state] * own_scatter / model.blur_scale(state);
    }
  }

  void add_track(const Sighting* sighting, std::span<const std::vector<Sighting>> later, const MovingModel& model) {
    std::vector<TrackStep>& steps = tracks.emplace_back();
    while (sighting->after >= 0) {
      const Sighting& next = later[steps.size()][sighting->after];
      steps.push_back(model.step_between(sighting->whole, next.whole));
      if (sighting->before >= 0 && next.after >= 0)
        changes.push_back(std::abs(std::log(next.whole.molecule.light / sighting->whole.molecule.light)));
      sighting = &next;
    }
  }
};

/// The logarithm of all the light around each spot that is the brightest there. Pieces that a start took for molecules
/// would make a prior that keeps them apart, whereas tracks soon part the neighbours that this one joins.
std::vector<float> lights_of_clumps(std::span<const SpotRun> runs, float reach) {
  std::vector<float> lights;
  for (const SpotRun& run : runs) {
    for (const std::vector<Estimate>& frame : run.pieces) {
      for (const Estimate& own : frame) {
        float sum = 0;
        float brightest = 0;
        for (const Estimate& other : frame) {
          if (square(other.molecule.x - own.molecule.x) + square(other.molecule.y - own.molecule.y) > square(reach))
            continue;
          sum += other.molecule.light;
          brightest = std::max(brightest, other.molecule.light);
        }
        if (own.molecule.light == brightest) lights.push_back(std::log(sum));
      }
    }
  }
  return lights;
}

Histogram fit_whole_lights(const Histogram& like, std::span<const float> lights) {
  const double width = std::max(0.1, 0.8 * std::pow(static_cast<double>(lights.size()) + 1, -0.3));
  return Histogram::fit(like.low(), like.high(), static_cast<int>(like.levels().size()), lights, {width, 1, 0.01});
}

}  // namespace

MotionPriors fit_motion(std::span<const SpotRun> runs, const TrackModel& model, TrackPriors priors, double pixel_nm) {
  constexpr int kRounds = 6;
  constexpr double kMedianOfNormal = 0.6745;
  MotionPriors& motion = priors.motion.emplace(
      MotionPriors{fit_whole_lights(priors.any_frame, lights_of_clumps(runs, 3 * model.psf.sigma()))});
  std::vector<ByFrame<Sighting>> found(runs.size());
  for (int round = 0; round < kRounds; ++round) {
    parallel_for(static_cast<int>(runs.size()),
                 [&](size_t i) { found[i] = follow_molecules(runs[i].pieces, model, priors, pixel_nm, runs[i].area); });
    MotionCounts counts;
    const MovingModel moving(model, priors, pixel_nm, 1);
    for (const ByFrame<Sighting>& frames : found) counts.add(frames, moving);
    motion.light = fit_whole_lights(motion.light, counts.lights);
    motion.steps.fit(counts.tracks, 10);
    motion.stays = static_cast<float>(std::clamp(counts.links / (counts.links + counts.ends), 0.1, 0.97));
    motion.flicker = static_cast<float>(std::clamp(quantile(counts.changes, 0.5) / kMedianOfNormal, 0.1, 1.0));
    motion.splits = static_cast<float>(std::clamp(counts.further_pieces / counts.chances_to_split, 0.001, 0.8));
    motion.blur = static_cast<float>(std::clamp(counts.blur(), 0.25, 1.0));
    log_debug(
        "motion, round {}: stays {:.2f}, flicker {:.2f}, splits {:.2f}, blur {:.2f}, switching {:.3f}, shares {:.2f}",
        round + 1, motion.stays, motion.flicker, motion.splits, motion.blur, motion.steps.switching,
        fmt::join(motion.steps.shares, " "));
  }
  return motion;
}

}  // namespace sparseloc
