#include "grid/frame_solver.h"

#include "grid/active_set.h"
#include "grid/biconvex.h"
#include "grid/fft_operator.h"
#include "grid/fista.h"
#include "grid/iht.h"

namespace sparseloc {
namespace {

/// With unit columns, noise alone gives each entry of A^T d the standard deviation of a pixel. These are in that unit.
struct Thresholds {
  double rho;     ///< The first x-step is a lasso that ignores correlations below rho^0.
  double escape;  ///< An entry escapes the penalty once it exceeds lambda / rho.
};
constexpr Thresholds kForAnswers{3, 6};
/// A start had better have too many molecules than too few.
constexpr Thresholds kForStarts{2.7, 3.5};
/// IHT keeps the entries above this.
constexpr double kIhtThreshold = 8;

std::unique_ptr<Operator> make_operator(const Psf& psf, FineGrid grid, Engine engine) {
  if (engine == Engine::fft) return std::make_unique<FftOperator>(psf, grid);
  return std::make_unique<DirectOperator>(psf, grid);
}

std::unique_ptr<XStep> make_x_step(const Operator& a, const Image& d, XStepOptions options) {
  if (const auto* direct = dynamic_cast<const DirectOperator*>(&a))
    return std::make_unique<ActiveSetXStep>(*direct, d, options);
  return std::make_unique<FistaXStep>(a, d, options);
}

}  // namespace

FrameSolver::FrameSolver(const Psf& psf, Size frame, const Options& options)
    : options_(options), a_(make_operator(psf, {frame, options.upsample}, options.engine)) {}

FrameSolver::Result FrameSolver::solve(Image signal, double noise) const {
  const float peak = *std::max_element(signal.begin(), signal.end());
  // What is this far below the noise is rounding error, and scaling would blow it up into molecules.
  if (peak <= 1e-3 * noise) return {};
  for (float& value : signal) value /= peak;
  const Solution solution = solve_scaled(signal, noise / peak);

  Result result{.molecules = {}, .termination = solution.termination};
  const auto centre = [&](int fine) {
    return (static_cast<float>(fine) + 0.5F) / static_cast<float>(options_.upsample);
  };
  for (const SparseEntry& entry : solution.x) {
    const Pixel fine = a_->grid().pixel(entry.index);
    result.molecules.push_back({centre(fine.x), centre(fine.y), entry.value * a_->light_per_unit(entry.index) * peak});
  }
  return result;
}

Solution FrameSolver::solve_scaled(const Image& d, double noise) const {
  const auto sparsity = [&](double default_lambda) -> Sparsity {
    if (options_.k) return Constraint{*options_.k};
    return Penalty{options_.lambda.value_or(default_lambda)};
  };
  if (options_.method == Method::iht) {
    return solve_iht(*a_, d, {.sparsity = sparsity(square(kIhtThreshold * noise) / (2 * iht_step(*a_)))});
  }
  const Thresholds thresholds = options_.rough ? kForStarts : kForAnswers;
  BiconvexOptions biconvex;
  const double papers_rho = biconvex.initial_rho;
  biconvex.initial_rho = options_.rho.value_or(thresholds.rho * noise);
  biconvex.sparsity = sparsity(biconvex.initial_rho * thresholds.escape * noise);
  // One very bright spot shrinks everything else in the scaled frame; steps and tolerances must shrink with it.
  const double shrinkage = std::min(1.0, biconvex.initial_rho / papers_rho);
  if (!options_.rho) biconvex.b /= square(shrinkage);
  constexpr double kFloatResolution = 1e-6;
  const double tolerance = std::max(kFloatResolution, options_.rough ? 0.02 * biconvex.initial_rho : 8e-5 * shrinkage);
  biconvex.pam_tolerance = 10 * tolerance;
  return solve_biconvex(*a_, d, *make_x_step(*a_, d, {.tolerance = tolerance}), biconvex);
}

}  // namespace sparseloc
