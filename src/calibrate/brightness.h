#pragma once

#include "calibrate/sample.h"
#include "model/priors.h"
#include "sampler/frames/frame_fit.h"

namespace sparseloc {

/// Learns how bright molecules are, and the PSF's shape error, by stochastic expectation-maximization on the
/// busiest part of the sample. Returns those with `density`.
Priors learn_priors(const Sample& sample, const Camera& camera, const Psf& psf, std::optional<double> fixed_background,
                    DensityMap density);

}  // namespace sparseloc
