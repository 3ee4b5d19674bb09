#include "sampler/effort.h"

namespace sparseloc {

SamplerOptions SamplerOptions::for_tracks(Effort effort) {
  switch (effort) {
    case Effort::quick:
      // So few sweeps are better spent on the real likelihood.
      return {.warm_up_rounds = 2,
              .sweeps_per_round = 4,
              .usual_temper = 1,
              .sampling_sweeps = 8,
              .least_work = 0.6F,
              .moves_per_molecule = 14,
              .trajectory_steps = 10};
    case Effort::thorough: return {.warm_up_rounds = 12, .sweeps_per_round = 8, .sampling_sweeps = 160};
    default:
      // Many light sweeps mix better than few heavy ones, since each has new boxes.
      return {.warm_up_rounds = 9,
              .usual_temper = 0.15F,
              .sampling_sweeps = 44,
              .least_work = 0.8F,
              .tangled_work = 2.1,
              .steady_work = 2.5,
              .moves_per_molecule = 9,
              .trajectory_steps = 11};
  }
}

SamplerOptions SamplerOptions::for_depth_from_shape(Effort effort) {
  SamplerOptions options = for_tracks(effort);
  options.sweeps_per_round += options.sweeps_per_round / 3;
  options.sampling_sweeps += 2 * options.sampling_sweeps / 3;
  options.moves_per_molecule *= 2;
  options.trajectory_steps += options.trajectory_steps / 3;
  return options;
}

SamplerOptions SamplerOptions::for_lobes(Effort effort) {
  SamplerOptions options = for_tracks(effort);
  options.sampling_sweeps += options.sampling_sweeps / 5;
  options.moves_per_molecule *= 2;
  options.trajectory_steps -= options.trajectory_steps / 2;
  return options;
}

SamplerOptions SamplerOptions::for_sparse_tracks(Effort effort, bool settles_at_once) {
  SamplerOptions options{.warm_up_rounds = settles_at_once ? 1 : 2,
                         .sweeps_per_round = 8,
                         .most_added_rounds = 0,
                         .ending = settles_at_once ? Ending::touch_up : Ending::adapt,
                         .sampling_sweeps = 20,
                         .moves_per_molecule = 14,
                         .trajectory_steps = 5};
  if (effort == Effort::quick) {
    options.warm_up_rounds = 1;
    options.sweeps_per_round = 4;
    options.ending = Ending::none;
    options.sampling_sweeps = 8;
  } else if (effort == Effort::thorough) {
    options.warm_up_rounds = 4;
    options.most_added_rounds = 4;
    options.ending = Ending::adapt;
    options.sampling_sweeps = 120;
  }
  return options;
}

SamplerOptions SamplerOptions::for_motion() const {
  SamplerOptions options = *this;
  options.gather_sigmas = 3;
  return options;
}

SamplerOptions SamplerOptions::for_frames(Effort effort) {
  SamplerOptions options{.warm_up_rounds = 2,
                         .sweeps_per_round = 2,
                         .usual_temper = 1,
                         .sampling_sweeps = 26,
                         .moves_per_molecule = 4,
                         .trajectory_steps = 16};
  if (effort == Effort::quick) {
    options.sampling_sweeps = 12;
  } else if (effort == Effort::thorough) {
    options.warm_up_rounds = 10;
    options.sweeps_per_round = 4;
    options.usual_temper = 0.3F;
    options.sampling_sweeps = 160;
  }
  return options;
}

}  // namespace sparseloc
