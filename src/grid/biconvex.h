#pragma once

#include <functional>

#include "grid/operator.h"
#include "grid/sparsity.h"
#include "grid/x_step.h"

namespace sparseloc {

struct BiconvexOptions {
  Sparsity sparsity = Constraint{};
  double initial_rho = 0.1;      ///< The paper's rho^0.
  double b = 1e4;                ///< PAM's step in u.
  double pam_tolerance = 1e-4;   ///< PAM stops when no entry of x changes by more, and u is at rest.
  int max_pam_iterations = 200;  ///< For each value of rho.
  /// Called after each iteration of PAM.
  std::function<void(const SparseVector& x, const SparseVector& u, double rho)> observer{};
};

/// The paper's Algorithm 1: minimizes G_rho(x, u) = |Ax - d|^2 / 2 + I(u) + rho (|x|_1 - <x, u>) over x >= 0 by
/// PAM, doubling rho. The result is a fixed point of PAM for every rho above sigma(A) |d|, where the theorems hold.
/// `x_step` must be new, and made for the same `a` and `d`.
Solution solve_biconvex(const Operator& a, const Image& d, XStep& x_step, const BiconvexOptions& options);

}  // namespace sparseloc
