#include "grid/biconvex.h"

#include <numeric>

#include "grid/u_step.h"

namespace sparseloc {
namespace {

class Biconvex {
 public:
  Biconvex(XStep& x_step, const BiconvexOptions& options) : x_step_(x_step), options_(options) {}

  /// Proximal alternating minimization of G_rho, from the current x and u.
  void minimize(double rho) {
    constexpr float kUTolerance = 1e-3F;
    for (int iteration = 0; iteration < options_.max_pam_iterations; ++iteration) {
      Solution step = x_step_.advance(u_, rho);
      SparseVector u = u_step(options_.sparsity, step.x, u_, rho, options_.b);
      const bool at_rest =
          max_difference(step.x, solution_.x) <= options_.pam_tolerance && max_difference(u, u_) <= kUTolerance;
      solution_.x = std::move(step.x);
      solution_.termination = step.termination;
      u_ = std::move(u);
      ++solution_.iterations;
      if (options_.observer) options_.observer(solution_.x, u_, rho);
      if (at_rest && !break_ties(rho)) return;
    }
    solution_.termination = Termination::iteration_limit;
  }

  /// |x|_1 = <x, u>. From here on a larger rho only raises the cost of entries that are already zero.
  bool is_complementary() const {
    bool holds = true;
    for_each_in_union(solution_.x, u_, [&](uint32_t, float x, float u) { holds &= x == 0 || u == 1; });
    return holds;
  }

  Solution take_solution() {
    // Only an iteration limit can leave too many.
    if (const auto* constraint = std::get_if<Constraint>(&options_.sparsity)) {
      solution_.x = keep_largest(std::move(solution_.x), constraint->k);
    }
    return std::move(solution_);
  }

 private:
  /// Equal entries of x can share a fraction of u for ever, and all be lost as rho grows. A binary u is no worse.
  bool break_ties(double rho) {
    bool tied = false;
    for_each_in_union(solution_.x, u_, [&](uint32_t, float x, float u) { tied |= x > 0 && u > 0 && u < 1; });
    if (tied) u_ = binary_u(options_.sparsity, solution_.x, rho);
    return tied;
  }

  XStep& x_step_;
  const BiconvexOptions& options_;
  Solution solution_;
  SparseVector u_;
};

}  // namespace

Solution solve_biconvex(const Operator& a, const Image& d, XStep& x_step, const BiconvexOptions& options) {
  const double data_norm = std::sqrt(std::inner_product(d.begin(), d.end(), d.begin(), 0.0));
  // Unit columns make sigma(A) at least 1, so it is rarely worth computing.
  const auto is_above_bound = [&](double rho) { return rho > data_norm && rho > a.spectral_norm() * data_norm; };

  Biconvex problem(x_step, options);
  for (double rho = options.initial_rho;; rho *= 2) {
    problem.minimize(rho);
    if (problem.is_complementary() || is_above_bound(rho)) return problem.take_solution();
  }
}

}  // namespace sparseloc
