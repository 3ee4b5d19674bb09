#pragma once

#include "calibrate/sample.h"

namespace sparseloc {

/// Whether a map has detail that a smooth surface would miss, and that could pass for faint molecules.
bool matters(const Image& map, float variance, double psf_sigma);

/// The same for a first map. Over a wide field, a few molecules are bound to leave a trace in it that most
/// frames do not have, and those do not count.
bool matters_in_most_frames(const Image& map, float variance, const Sample& sample, const Camera& camera,
                            double psf_sigma);

}  // namespace sparseloc
