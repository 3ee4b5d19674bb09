#pragma once

#include <vector>

#include "grid/frame_solver.h"

namespace sparseloc {

/// Less probable molecules are not reported.
inline constexpr double kLeastProbability = 0.5;

/// A molecule with how sure we are of it.
struct Estimate {
  Molecule molecule;
  float uncertainty = 0;  ///< Standard deviation on each axis, in pixels.
  float probability = 1;
};

/// The molecules that at least half of the samples agree on, to within `radius` pixels. Each is the mean of its
/// matches, its probability is their share of the samples, and its uncertainty is their spread.
std::vector<Estimate> find_consensus(const std::vector<std::vector<Molecule>>& samples, double radius);

}  // namespace sparseloc
