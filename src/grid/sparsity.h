#pragma once

#include <variant>

#include "grid/fine_grid.h"

namespace sparseloc {

/// The paper's problem (C): at most k molecules.
struct Constraint {
  int k = 0;
};

/// The paper's problem (P): each molecule costs lambda.
struct Penalty {
  double lambda = 0;
};

using Sparsity = std::variant<Constraint, Penalty>;

/// The `count` largest entries. Of equal ones, those with the lowest indices stay.
SparseVector keep_largest(SparseVector x, int count);

}  // namespace sparseloc
