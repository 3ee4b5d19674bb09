#pragma once

#include "calibrate/sample.h"
#include "model/priors/priors.h"
#include "sampler/frames/frame_fit.h"

namespace sparseloc {

/// Learns how bright molecules are, and the PSF's shape error, by stochastic expectation-maximization on the
/// busiest part of the sample. Returns those with `density`.
Priors learn_priors(const Sample& sample, const Camera& camera, const Psf& psf, std::optional<double> fixed_background,
                    DensityMap density);

/// As many lights again, each repeated in proportion to itself. Outliers count no more than the top tenth does.
std::vector<float> resample_by_light(const std::vector<float>& lights);

}  // namespace sparseloc
