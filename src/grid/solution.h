#pragma once

#include <cmath>

#include "grid/fine_grid.h"

namespace sparseloc {

enum class Termination {
  converged,       ///< The stopping rule was met.
  iteration_limit  ///< The answer is feasible, but more iterations would still change it.
};

struct Solution {
  SparseVector x;
  Termination termination = Termination::converged;
  int iterations = 0;  ///< Of PAM over all values of rho, or of IHT.
};

/// The largest difference between two vectors.
inline float max_difference(const SparseVector& a, const SparseVector& b) {
  float largest = 0;
  for_each_in_union(a, b, [&](uint32_t, float p, float q) { largest = std::max(largest, std::abs(p - q)); });
  return largest;
}

}  // namespace sparseloc
