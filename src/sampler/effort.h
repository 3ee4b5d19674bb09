#pragma once

#include "core/names.h"

namespace sparseloc {

/// How long the sampler works on each frame.
enum class Effort { quick, normal, thorough };

template <>
struct Names<Effort> {
  static constexpr std::array<std::string_view, 3> kNames{"quick", "normal", "thorough"};
};

/// The length of a chain, and what it reports.
struct SamplerOptions {
  /// Each round of the warm-up ends by fitting the background, the weights and the expected density again.
  int warm_up_rounds = 8;
  int sweeps_per_round = 3;
  /// The likelihood starts at a power that is the lower the brighter the molecules, and rises to one over the first
  /// half of the warm-up. Each halving below this power adds a round, up to so many.
  float usual_temper = 0.1F;
  int most_added_rounds = 4;
  /// What follows the last round. A touch-up keeps the background, and seeks no new hints.
  enum class Ending { none, touch_up, adapt } ending = Ending::adapt;
  /// Sweeps after the warm-up. The consensus is taken over at most `kMostSamples` of them.
  int sampling_sweeps = 40;
  /// The share of the moves and the steps that tracks get where molecules are few.
  float least_work = 1;
  /// How many times as many they get where they are entangled.
  double tangled_work = 1;
  /// The same, at most, where the molecules hardly flicker.
  double steady_work = 1;
  /// Reversible-jump attempts in a sweep, for each molecule or track that has neighbours.
  int moves_per_molecule = 18;
  /// Leapfrog steps of a trajectory among neighbours of a usual brightness.
  int trajectory_steps = 20;
  /// Molecules of different samples are the same one within this many PSF widths.
  double match_sigmas = 1.5;
  /// A sample's other spots within this many count towards the molecule. Where molecules blur, samples differ in how
  /// many pieces they make of one, and agree on its centre of light.
  double gather_sigmas = 0;

  static constexpr int kMostSamples = 100;

  static SamplerOptions for_tracks(Effort effort);
  /// A depth that shows only in the spot's shape is easily traded for a neighbour's light, which takes longer to
  /// settle.
  static SamplerOptions for_depth_from_shape(Effort effort);
  /// Which lobes belong together is settled by the moves, and not by the trajectories.
  static SamplerOptions for_lobes(Effort effort);
  /// Where each round costs more than all its sweeps, and the few tracks in the chain soon settle. Unless they do so at
  /// once, a tempered round comes first, which gathers the pieces that a wrong first background has made.
  static SamplerOptions for_sparse_tracks(Effort effort, bool settles_at_once);
  /// The same chain, for molecules that may blur.
  SamplerOptions for_motion() const;
  /// For lone frames with one PSF, whose molecules have neither frames nor a depth to settle.
  static SamplerOptions for_frames(Effort effort);
};

}  // namespace sparseloc
