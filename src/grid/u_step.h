#pragma once

#include "grid/sparsity.h"

namespace sparseloc {

/// PAM's step in u (the paper's section 3.2): the minimizer of I(v) - rho <x, v> + |v - u|^2 / 2b.
/// Since x is non-negative, so is the result, and only entries where x or u is non-zero take part.
SparseVector u_step(const Sparsity& sparsity, const SparseVector& x, const SparseVector& u, double rho, double b);

/// A minimizer of I(v) - rho <x, v> whose entries are all 0 or 1 (the appendix's lemmas on u).
SparseVector binary_u(const Sparsity& sparsity, const SparseVector& x, double rho);

}  // namespace sparseloc
