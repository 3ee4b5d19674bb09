#pragma once

#include <functional>

#include "grid/operator.h"
#include "grid/solution.h"
#include "grid/sparsity.h"

namespace sparseloc {

struct IhtOptions {
  Sparsity sparsity = Constraint{};
  int max_iterations = 4000;  ///< IHT converges so slowly that this is what usually stops it.
  double tolerance = 1e-6;    ///< It stops earlier when no entry of x changes by more.
  /// Called after each iteration.
  std::function<void(const SparseVector& x)> observer{};
};

/// Just under 1 / sigma(A)^2. The penalized form keeps the entries above sqrt(2 lambda step).
double iht_step(const Operator& a);

/// Iterative hard thresholding with x >= 0, from x = A^T d.
Solution solve_iht(const Operator& a, const Image& d, const IhtOptions& options);

}  // namespace sparseloc
