#include "localize/solver_options.h"

#include "core/error.h"

namespace sparseloc {

void SolverOptions::validate() const {
  const std::string name = name_of(solver);
  if (is_constrained() && !k) fail<UsageError>("--solver {} needs -k, the most molecules in a frame", name);
  if (!is_constrained() && k)
    fail<UsageError>("--solver {} cannot use -k; drop it, or choose a constrained solver", name);
  if (is_constrained() && lambda)
    fail<UsageError>("--solver {} cannot use --lambda; drop it, or choose a penalized solver", name);
  if (is_iht() && rho) fail<UsageError>("--solver {} cannot use --rho; drop it, or choose a biconvex solver", name);
  if (!is_refined() && effort != Effort::normal)
    fail<UsageError>("--solver {} cannot use --effort; drop it, or use the default solver", name);
}

FrameSolver::Options SolverOptions::for_grid() const {
  return {.method = is_iht() ? Method::iht : Method::biconvex,
          .engine = engine,
          .upsample = upsample,
          .k = k,
          .lambda = lambda,
          .rho = rho,
          .rough = is_refined()};
}

}  // namespace sparseloc
