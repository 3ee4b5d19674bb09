#include <gmock/gmock.h>

#include "grid/active_set.h"
#include "grid/fft_operator.h"
#include "grid/fista.h"
#include "grid/u_step.h"
#include "support/dense.h"

namespace sparseloc::testing {
namespace {

/// Runs three x-steps, with u and rho changing, and checks each against the optimality conditions. The gradient
/// comes from the FFT operator, which shares no arithmetic with the direct one.
void expect_optimal_steps(XStep& step, const Psf& psf, FineGrid grid, const Image& d, double tolerance) {
  const FftOperator a(psf, grid);
  const Size fine = grid.size();
  constexpr double kC = XStepOptions().c;
  SparseVector previous;
  for (const double rho : {0.05, 0.1, 0.03}) {
    SparseVector u = keep_largest(previous, 6);
    for (SparseEntry& entry : u) entry.value = entry.index % 2 == 0 ? 1 : 0.4F;
    const Solution solution = step.advance(u, rho);
    EXPECT_EQ(solution.termination, Termination::converged);
    EXPECT_GT(solution.x.size(), 2U);
    const Image x = to_dense(solution.x, fine);
    const Image x0 = to_dense(previous, fine);
    const Image weights = to_dense(u, fine);
    Image residual = a.apply(solution.x);
    std::transform(d.begin(), d.end(), residual.begin(), residual.begin(), std::minus<>());
    const Image correlation = a.adjoint(residual);
    for (size_t j = 0; j < x.area(); ++j) {
      const double slope = correlation[j] - rho * (1 - weights[j]) - (x[j] - x0[j]) / kC;
      ASSERT_GE(x[j], 0);
      ASSERT_LE(x[j] > 0 ? std::abs(slope) : slope, tolerance) << "entry " << j << " at rho " << rho;
    }
    previous = solution.x;
  }
}

TEST(XStep, ActiveSetMeetsTheOptimalityConditionsAcrossTiles) {
  for (const int upsample : {1, 2, 4, 7}) {
    Random random(upsample);
    const FineGrid grid{{23, 17}, upsample};
    const DirectOperator a(Psf({PsfShape::gaussian, 2.6}, 1), grid);
    const Image d = random_frame(a, 30, random);
    ActiveSetXStep step(a, d, {.tolerance = 1e-5});
    expect_optimal_steps(step, a.psf(), grid, d, 3e-5);
  }
}

TEST(XStep, FistaMeetsTheOptimalityConditions) {
  Random random(1);
  const FineGrid grid{{9, 7}, 2};
  const DirectOperator a(Psf({PsfShape::gaussian, 2.6}, 1), grid);
  const Image d = random_frame(a, 5, random);
  FistaXStep step(a, d, {.tolerance = 1e-5});
  expect_optimal_steps(step, a.psf(), grid, d, 3e-5);
}

/// The u-step's objective at v, or infinity where v is not feasible.
double u_objective(const Sparsity& sparsity, const Image& v, const Image& x, const Image& u, double rho, double b) {
  double sum = 0;
  double value = 0;
  for (size_t i = 0; i < v.area(); ++i) {
    sum += std::abs(v[i]);
    value += square(v[i] - u[i]) / (2 * b) - rho * x[i] * v[i];
  }
  if (const auto* penalty = std::get_if<Penalty>(&sparsity)) return value + penalty->lambda * sum;
  return sum <= std::get<Constraint>(sparsity).k + 1e-6 ? value : INFINITY;
}

TEST(UStep, IsNoWorseThanAnyPointOfAFineGrid) {
  constexpr int kSteps = 20;
  Random random(3);
  for (int trial = 0; trial < 60; ++trial) {
    const Sparsity sparsity =
        trial % 2 == 0 ? Sparsity(Constraint{1 + random.below(2)}) : Sparsity(Penalty{0.5 * random.uniform()});
    Image x({3, 1});
    Image u({3, 1});
    for (size_t i = 0; i < 3; ++i) {
      x[i] = std::max(0.0F, random.uniform() - 0.2F);
      u[i] = std::max(0.0F, 0.5F * random.symmetric());
    }
    const double b = std::exp(3 * random.symmetric());
    const Image ours = to_dense(u_step(sparsity, to_sparse(x), to_sparse(u), 0.8, b), x.size());
    EXPECT_THAT(ours.values(), ::testing::Each(::testing::Le(1)));
    double best = INFINITY;
    Image v({3, 1});
    for (int code = 0; code < (2 * kSteps + 1) * square(2 * kSteps + 1); ++code) {
      for (int i = 0, rest = code; i < 3; ++i, rest /= 2 * kSteps + 1)
        v[i] = static_cast<float>(rest % (2 * kSteps + 1) - kSteps) / kSteps;
      best = std::min(best, u_objective(sparsity, v, x, u, 0.8, b));
    }
    EXPECT_LE(u_objective(sparsity, ours, x, u, 0.8, b), best + 1e-6) << "trial " << trial;
  }
}

}  // namespace
}  // namespace sparseloc::testing
