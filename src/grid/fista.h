#pragma once

#include "grid/operator.h"
#include "grid/x_step.h"

namespace sparseloc {

/// The x-step as the paper does it: FISTA (Beck and Teboulle 2009) on the whole fine grid.
/// Its momentum restarts whenever it points uphill (O'Donoghue and Candes 2015).
class FistaXStep final : public XStep {
 public:
  /// `a` must outlive this object.
  FistaXStep(const Operator& a, Image d, XStepOptions options);

  Solution advance(const SparseVector& u, double rho) override;

 private:
  const Operator& a_;
  Image d_;
  XStepOptions options_;
  Image x_;
};

}  // namespace sparseloc
