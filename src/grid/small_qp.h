#pragma once

#include <vector>

#include "core/aligned.h"

namespace sparseloc {

/// Minimizes a small strictly convex quadratic over x >= 0 by the active-set method of Lawson and Hanson.
///
/// The Hessian is kept swept (Goodnight 1979) on the free variables: that block holds minus its inverse, and the
/// rest the Schur complement. Freeing or fixing a variable is then one rank-one update, which vectorizes well.
class SmallQp {
 public:
  /// Starts a problem of `size` variables. The caller then fills in all of the three below.
  void reset(int size);

  /// Row `i` of the Hessian.
  double* hessian_row(int i) { return &table_[static_cast<size_t>(i) * stride_]; }
  ptrdiff_t stride() const { return stride_; }
  double& x(int i) { return x_[i]; }
  /// Minus the gradient at x.
  double& slope(int i) { return slope_[i]; }

  /// Moves x to where the slope is zero on positive variables, and at most `tolerance` on the others.
  void solve(double tolerance);

 private:
  void toggle(int pivot);
  bool step_to_minimum();
  int best_to_free(double tolerance);

  int size_ = 0;
  int stride_ = 0;
  AlignedVector<double> table_;
  AlignedVector<double> x_;
  AlignedVector<double> slope_;
  AlignedVector<double> is_free_;  ///< 1 or 0, to multiply by.
  AlignedVector<double> line_;
  AlignedVector<double> response_;
};

}  // namespace sparseloc
