#include "core/linear_algebra.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace sparseloc {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

MatrixXd to_eigen(const Grid<double>& matrix) {
  return Eigen::Map<const MatrixXd>(matrix.row(0), matrix.width(), matrix.height()).transpose();
}

VectorXd to_eigen(const std::vector<double>& values) {
  return Eigen::Map<const VectorXd>(values.data(), static_cast<Eigen::Index>(values.size()));
}

std::vector<double> from_eigen(const VectorXd& values) { return {values.begin(), values.end()}; }

VectorXd solve_damped(const MatrixXd& matrix, const VectorXd& rhs, double damping) {
  MatrixXd normal = matrix.transpose().lazyProduct(matrix);
  normal.diagonal().array() += damping * (normal.diagonal().array() + 1e-9);
  return normal.ldlt().solve(matrix.transpose() * rhs);
}

}  // namespace

std::vector<OuterProduct> low_rank_terms(const Grid<double>& matrix, double tolerance, int max_terms) {
  const MatrixXd m = to_eigen(matrix);
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(MatrixXd(m.transpose().lazyProduct(m)));
  const double total = solver.eigenvalues().sum();
  double unexplained = total;
  std::vector<OuterProduct> terms;
  for (Eigen::Index i = m.cols() - 1; i >= 0 && std::ssize(terms) < max_terms; --i) {
    const VectorXd across = solver.eigenvectors().col(i);
    terms.push_back({from_eigen(across), from_eigen(m * across)});
    unexplained -= solver.eigenvalues()[i];
    if (unexplained <= tolerance * tolerance * total) break;
  }
  return terms;
}

std::vector<double> solve_least_squares(const Grid<double>& matrix, const std::vector<double>& rhs) {
  return from_eigen(solve_damped(to_eigen(matrix), to_eigen(rhs), 0));
}

double fit_least_squares(const Residuals& residuals, std::vector<double>& parameters) {
  constexpr int kMaxIterations = 40;
  constexpr double kDifferenceStep = 1e-5;
  constexpr double kMaxDamping = 1e6;
  VectorXd current = to_eigen(residuals(parameters));
  MatrixXd jacobian(current.size(), std::ssize(parameters));
  double damping = 1e-3;
  for (int iteration = 0; iteration < kMaxIterations && damping < kMaxDamping; ++iteration) {
    for (Eigen::Index i = 0; i < jacobian.cols(); ++i) {
      std::vector<double> moved = parameters;
      moved[i] += kDifferenceStep;
      jacobian.col(i) = (to_eigen(residuals(moved)) - current) / kDifferenceStep;
    }
    const double before = current.squaredNorm();
    while (damping < kMaxDamping) {
      // A long step can land on a plateau, from which no gradient leads back.
      const VectorXd step = solve_damped(jacobian, current, damping).cwiseMax(-1).cwiseMin(1);
      const std::vector<double> trial = from_eigen(to_eigen(parameters) - step);
      const VectorXd at_trial = to_eigen(residuals(trial));
      if (at_trial.squaredNorm() < before) {
        parameters = trial;
        current = at_trial;
        damping /= 5;
        break;
      }
      damping *= 8;
    }
    if (before - current.squaredNorm() < 1e-5 * before) break;
  }
  return current.squaredNorm();
}

}  // namespace sparseloc
