#pragma once

#include "model/priors/histogram.h"
#include "model/priors/step_mixture.h"

namespace sparseloc {

/// What is learned from a movie whose molecules move. Its frames are fitted alone, with sharp spots, so a molecule that
/// moves during the exposure may come out in several pieces. These priors are of whole molecules.
struct MotionPriors {
  Histogram light;  ///< In one frame; over its logarithm.
  StepMixture steps{};
  float stays = 0.7F;    ///< The chance that a molecule is seen in the next frame too.
  float flicker = 0.3F;  ///< The standard deviation of the logarithm of its light over that in the frame before.
  float splits = 0.7F;   ///< The chance of each further piece, for the fastest molecules.
  float blur =
      0.5F;  ///< The variance of the pieces' places on each axis, over those of a step and of the PSF together.
};

}  // namespace sparseloc
