#include <gmock/gmock.h>

#include <bit>

#include "core/linear_algebra.h"
#include "grid/active_set.h"
#include "grid/biconvex.h"
#include "grid/frame_solver.h"
#include "grid/iht.h"
#include "support/dense.h"
#include "support/scenes.h"

namespace sparseloc::testing {
namespace {

constexpr double kFwhm = 2.6;

double cost_of(const Sparsity& sparsity, double count) {
  if (const auto* penalty = std::get_if<Penalty>(&sparsity)) return penalty->lambda * count;
  return count <= std::get<Constraint>(sparsity).k + 1e-4 ? 0 : INFINITY;
}

double g_rho(const DenseOperator& a, const Image& d, const Sparsity& sparsity, const SparseVector& x,
             const SparseVector& u, double rho) {
  double gap = 0;
  double count = 0;
  for_each_in_union(x, u, [&](uint32_t, float x_value, float u_value) {
    gap += x_value * (1 - u_value);
    count += u_value;
  });
  return a.misfit(d, x) + cost_of(sparsity, count) + rho * gap;
}

TEST(Biconvex, NeverRaisesItsObjectiveAndEndsComplementary) {
  const FineGrid grid{{14, 11}, 3};
  const DirectOperator a(Psf({PsfShape::gaussian, kFwhm}, 1), grid);
  const DenseOperator dense(PsfShape::gaussian, kFwhm, grid);
  Random random(1);
  for (int trial = 0; trial < 10; ++trial) {
    const Image d = random_frame(a, 9, random);
    BiconvexOptions options{.sparsity = trial % 2 == 0 ? Sparsity(Constraint{8}) : Sparsity(Penalty{0.01}),
                            .initial_rho = 0.03};
    SparseVector last_x;
    SparseVector last_u;
    options.observer = [&](const SparseVector& x, const SparseVector& u, double rho) {
      EXPECT_LE(g_rho(dense, d, options.sparsity, x, u, rho),
                g_rho(dense, d, options.sparsity, last_x, last_u, rho) + 1e-4);
      last_x = x;
      last_u = u;
    };
    ActiveSetXStep step(a, d, {});
    const Solution solution = solve_biconvex(a, d, step, options);
    EXPECT_EQ(solution.termination, Termination::converged);
    EXPECT_GE(solution.x.size(), 5U);
    for_each_in_union(solution.x, last_u, [](uint32_t, float x, float u) { EXPECT_EQ(x, x * u); });
    // Stopping early is right only if the theorems' rho would change nothing.
    const double bound = dense.spectral_norm() * std::sqrt(2 * dense.misfit(d, {}));
    EXPECT_LT(max_difference(step.advance(last_u, 1.01 * bound).x, solution.x), 1e-3);
  }
}

TEST(Biconvex, TiesLeaveExactlyK) {
  const std::vector<Molecule> alike{{8.5, 8.5, 100}, {24.5, 8.5, 100}, {8.5, 24.5, 100}, {24.5, 24.5, 100}};
  for (const Method method : {Method::biconvex, Method::iht}) {
    for (const int k : {1, 2, 3}) {
      const FrameSolver solver(Psf({PsfShape::gaussian, kFwhm}, 1), {32, 32},
                               {.method = method, .upsample = 1, .k = k});
      EXPECT_EQ(std::ssize(solver.solve(clean_frame({32, 32}, kFwhm, 0, alike), 0.3).molecules), k);
    }
  }
}

/// The minimum over x >= 0 of |Ax - d|^2 / 2 + <costs, x>, with x zero outside `allowed`, by trying every support.
double enumerate_minimum(const DenseOperator& a, const Image& d, unsigned allowed, const std::vector<double>& costs) {
  double best = a.misfit(d, {});
  for (unsigned support = allowed; support != 0; support = (support - 1) & allowed) {
    SparseVector x;
    for (uint32_t j = 0; j < a.columns(); ++j) {
      if ((support >> j & 1) != 0) x.push_back({j, 0});
    }
    Grid<double> gram({static_cast<int>(x.size()), static_cast<int>(x.size())});
    std::vector<double> rhs;
    for (int i = 0; i < gram.width(); ++i) {
      for (int j = 0; j < gram.width(); ++j) gram(i, j) = a.dot_column(x[i].index, a.column(x[j].index));
      rhs.push_back(a.dot_column(x[i].index, a.residual(d, {})) - costs[x[i].index]);
    }
    const std::vector<double> values = solve_least_squares(gram, rhs);
    if (quantile(values, 0.0) < 0) continue;
    double linear = 0;
    for (size_t i = 0; i < x.size(); ++i) linear += costs[x[i].index] * (x[i].value = static_cast<float>(values[i]));
    best = std::min(best, a.misfit(d, x) + linear);
  }
  return best;
}

// G_rho minimized over x is concave in u, so its global minimum is at a u of zeros and ones.
TEST(Theorems, AboveTheBoundTheReformulationHasTheSameMinimum) {
  const FineGrid grid{{3, 2}, 1};
  const DenseOperator dense(PsfShape::gaussian, 1.5, grid);
  const DirectOperator a(Psf({PsfShape::gaussian, 1.5}, 1), grid);
  Random random(4);
  int gaps_below_bound = 0;
  for (int trial = 0; trial < 8; ++trial) {
    const Image d = random_frame(a, 4, random);
    const Sparsity sparsity = trial % 2 == 0 ? Sparsity(Constraint{2}) : Sparsity(Penalty{0.08});
    const double bound = dense.spectral_norm() * std::sqrt(2 * dense.misfit(d, {}));
    double original = INFINITY;
    std::array<double, 2> relaxed{INFINITY, INFINITY};
    for (unsigned u = 0; u < 64; ++u) {
      const double cost = cost_of(sparsity, std::popcount(u));
      original = std::min(original, cost + enumerate_minimum(dense, d, u, std::vector<double>(6)));
      for (size_t i = 0; i < 2; ++i) {
        std::vector<double> costs(6, i == 0 ? 1.001 * bound : 0.01);
        for (size_t j = 0; j < 6; ++j) costs[j] *= 1 - (u >> j & 1);
        relaxed.at(i) = std::min(relaxed.at(i), cost + enumerate_minimum(dense, d, 63, costs));
      }
    }
    EXPECT_NEAR(relaxed[0], original, 1e-9);
    gaps_below_bound += relaxed[1] < original - 1e-3 ? 1 : 0;

    // Algorithm 1 ends at a local minimizer of the original problem: the best fit on its own support.
    ActiveSetXStep step(a, d, {.tolerance = 1e-6});
    const SparseVector x = solve_biconvex(a, d, step, {.sparsity = sparsity}).x;
    unsigned support = 0;
    for (const SparseEntry& entry : x) support |= 1U << entry.index;
    EXPECT_NEAR(dense.misfit(d, x), enumerate_minimum(dense, d, support, std::vector<double>(6)), 1e-5);
    EXPECT_LT(cost_of(sparsity, std::popcount(support)), INFINITY);
  }
  EXPECT_GT(gaps_below_bound, 4);
}

TEST(Iht, FollowsThePlainIterationAndNeverRaisesItsObjective) {
  const FineGrid grid{{12, 9}, 2};
  const DirectOperator a(Psf({PsfShape::gaussian, kFwhm}, 1), grid);
  const DenseOperator dense(PsfShape::gaussian, kFwhm, grid);
  Random random(5);
  for (const Sparsity sparsity : {Sparsity(Constraint{7}), Sparsity(Constraint{30}), Sparsity(Penalty{0.05})}) {
    const Image d = random_frame(a, 6, random);
    const auto objective = [&](const SparseVector& x) {
      return dense.misfit(d, x) + cost_of(sparsity, static_cast<double>(x.size()));
    };
    const auto* penalty = std::get_if<Penalty>(&sparsity);
    const double threshold = penalty != nullptr ? std::sqrt(2 * penalty->lambda * iht_step(a)) : 0;
    SparseVector last = to_sparse(a.adjoint(d));
    std::erase_if(last, [](const SparseEntry& entry) { return entry.value < 0; });
    const auto check = [&](const SparseVector& x) {
      Image z = to_dense(last, grid.size());
      const std::vector<double> residual = dense.residual(d, last);
      for (size_t j = 0; j < z.area(); ++j) {
        z[j] += static_cast<float>(iht_step(a) * dense.dot_column(j, residual));
        if (z[j] <= threshold) z[j] = 0;
      }
      const SparseVector plain =
          penalty != nullptr ? to_sparse(z) : keep_largest(to_sparse(z), std::get<Constraint>(sparsity).k);
      ASSERT_LT(max_difference(x, plain), 3e-4);
      ASSERT_LE(objective(x), objective(last) + 1e-5);
      last = x;
    };
    EXPECT_FALSE(solve_iht(a, d, {.sparsity = sparsity, .max_iterations = 400, .observer = check}).x.empty());
  }
}

TEST(SlowEngines, GiveTheSameMolecules) {
  const Psf psf({PsfShape::gaussian, kFwhm}, 1);
  Random random(6);
  const Image frame = random_frame(DirectOperator(psf, {{13, 10}, 2}), 6, random);
  for (FrameSolver::Options options :
       std::vector<FrameSolver::Options>{{.upsample = 2, .k = 6, .rho = 0.1},
                                         {.upsample = 2, .lambda = 0.01, .rho = 0.05},
                                         {.method = Method::iht, .upsample = 2, .k = 6},
                                         {.method = Method::iht, .upsample = 2, .lambda = 0.3}}) {
    const std::vector<Molecule> tuned = FrameSolver(psf, frame.size(), options).solve(frame, 0.01).molecules;
    options.engine = Engine::fft;
    const std::vector<Molecule> literal = FrameSolver(psf, frame.size(), options).solve(frame, 0.01).molecules;
    ASSERT_EQ(tuned.size(), literal.size());
    EXPECT_GE(tuned.size(), 4U);
    for (size_t i = 0; i < tuned.size(); ++i) {
      EXPECT_EQ(std::pair(tuned[i].x, tuned[i].y), std::pair(literal[i].x, literal[i].y));
      EXPECT_NEAR(tuned[i].light, literal[i].light, 0.02);
    }
  }
}

}  // namespace
}  // namespace sparseloc::testing
