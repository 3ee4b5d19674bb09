#pragma once

#include "model/priors/priors.h"
#include "sampler/consensus/consensus.h"
#include "sampler/effort.h"
#include "sampler/frames/frame_fit.h"

namespace sparseloc {

/// Runs a grid solver on the frame less its current background, and leaves the answer in `fit`, which must be empty.
FrameSolver::Result solve_on_grid(const FrameSolver& solver, FrameFit& fit);

/// Takes the molecules of a grid solution off the grid by sampling their posterior. `fit` must hold `start`, and
/// ends up holding the last sample.
std::vector<Estimate> refine(FrameFit& fit, std::vector<Molecule> start, const Priors& priors, Random random,
                             const SamplerOptions& options = SamplerOptions::for_frames(Effort::normal));

}  // namespace sparseloc
