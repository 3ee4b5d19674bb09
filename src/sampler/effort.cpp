#include "sampler/effort.h"

namespace sparseloc {

SamplerOptions SamplerOptions::for_tracks(Effort effort) {
  switch (effort) {
    case Effort::quick: return {.warm_up_rounds = 4, .sampling_sweeps = 12};
    case Effort::thorough: return {.warm_up_rounds = 12, .sweeps_per_round = 8, .sampling_sweeps = 160};
    default: return {};
  }
}

SamplerOptions SamplerOptions::for_frames(Effort effort) {
  SamplerOptions options{.warm_up_rounds = 5, .sweeps_per_round = 2, .sampling_sweeps = 34, .moves_per_molecule = 4};
  if (effort == Effort::quick) {
    options.warm_up_rounds = 3;
    options.sampling_sweeps = 12;
  } else if (effort == Effort::thorough) {
    options.sweeps_per_round = 8;
    options.sampling_sweeps = 160;
  }
  return options;
}

}  // namespace sparseloc
