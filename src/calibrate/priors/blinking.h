#pragma once

#include "calibrate/sample.h"

namespace sparseloc {

/// The chance that a molecule which is lit stays so for another frame, at about the same place; zero if none seems to.
/// It compares the differences between neighbouring frames with those between frames further apart, so light that
/// never blinks plays no part.
double measure_persistence(const Sample& sample, const Camera& camera);

}  // namespace sparseloc
