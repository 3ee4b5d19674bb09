#pragma once

#include <array>
#include <numeric>
#include <vector>

#include "core/band_matrix.h"

namespace sparseloc {

/// The stage's offset and its velocity along one axis, at each node in turn. Forces on a path have the same order.
using PathVector = std::vector<double>;

/// A stage is taken to walk at random, on top of a velocity that changes slowly, and to make a few jumps.
struct PathPrior {
  /// A combination of four consecutive unknowns that the prior expects to be zero.
  struct Term {
    enum class Kind { start, step, bend };

    Kind kind;
    int node;
    std::array<double, 4> factors;
    double variance;

    size_t first() const { return 2 * static_cast<size_t>(node); }
    double value(const PathVector& state) const {
      return std::inner_product(factors.begin(), factors.end(), &state[first()], 0.0);
    }
    void push(double force, PathVector& forces) const {
      for (size_t i = 0; i < factors.size(); ++i) forces[first() + i] += force * factors[i];
    }
    /// Calls `visit(i, j, product of their factors)` for i <= j.
    template <typename Visit>
    void for_each_product(Visit visit) const {
      for (int i = 0; i < 4; ++i) {
        for (int j = i; j < 4; ++j) visit(2 * node + i, 2 * node + j, factors[i] * factors[j]);
      }
    }
  };

  template <typename Visit>
  void for_each_term(Visit visit) const {
    // Nothing else fixes the path as a whole, nor the velocity between jumps.
    visit(Term{Term::Kind::start, 0, {1, 0, 0, 0}, 100});
    visit(Term{Term::Kind::start, 0, {0, 1, 0, 0}, 100});
    for (int node = 0; node + 1 < std::ssize(times); ++node) {
      const double gap = times[node + 1] - times[node];
      const double step = gap * (walk_variance + bend_variance * gap * gap / 12) + (is_jump[node] ? kJumpVariance : 0);
      visit(Term{Term::Kind::step, node, {-1, -gap / 2, 1, -gap / 2}, step});
      visit(Term{Term::Kind::bend, node, {0, -1, 0, 1}, gap * bend_variance});
    }
  }

  /// The gradient of its log density.
  PathVector forces_on(const PathVector& path) const;

  /// Moves the two variances towards their greatest marginal likelihood (MacKay 1992), given the fitted path and its
  /// covariance. Returns how strongly the step after each node is no part of the walk, as a squared normal score.
  std::vector<float> learn(const PathVector& path, const BandMatrix& covariance);

  static constexpr double kJumpVariance = 1e6;

  std::vector<double> times;                                    ///< Increasing frame numbers.
  std::vector<bool> is_jump = std::vector<bool>(times.size());  ///< The step after each node.
  double walk_variance = 0.1;                                   ///< That the offset gains in a frame, in square nm.
  double bend_variance = 1e-6;                                  ///< The same of the velocity.
};

}  // namespace sparseloc
