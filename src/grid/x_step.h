#pragma once

#include "grid/solution.h"

namespace sparseloc {

struct XStepOptions {
  double c = 1e4;           ///< PAM's step in x.
  double tolerance = 1e-4;  ///< How far the gradient may violate the optimality conditions.
};

/// PAM's step in x for one frame d (the paper's section 3.1). It keeps x between calls, starting from zero.
class XStep {
 public:
  virtual ~XStep() = default;

  /// Replaces x by the minimizer over v >= 0 of |A v - d|^2 / 2 + rho <1 - u, v> + |v - x|^2 / 2c, and returns it.
  virtual Solution advance(const SparseVector& u, double rho) = 0;
};

}  // namespace sparseloc
