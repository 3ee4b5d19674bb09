#include "core/linear_algebra.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <unsupported/Eigen/LevenbergMarquardt>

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

/// What Eigen's Levenberg-Marquardt asks of a problem. The unknowns are steps from the starting parameters.
class Problem : public Eigen::DenseFunctor<double> {
 public:
  Problem(const Residuals& residuals, const std::vector<double>& start, double difference_step)
      : DenseFunctor(static_cast<int>(start.size()), static_cast<int>(residuals(start).size())),
        residuals_(residuals),
        start_(to_eigen(start)),
        difference_step_(difference_step) {}

  int operator()(const VectorXd& step, VectorXd& values) const {
    values = at(step);
    return 0;
  }

  int df(const VectorXd& step, MatrixXd& jacobian) const {
    const VectorXd here = at(step);
    for (Eigen::Index i = 0; i < step.size(); ++i)
      jacobian.col(i) = (at(step + difference_step_ * VectorXd::Unit(step.size(), i)) - here) / difference_step_;
    return 0;
  }

 private:
  VectorXd at(const VectorXd& step) const { return to_eigen(residuals_(from_eigen(start_ + step))); }

  const Residuals& residuals_;
  VectorXd start_;
  double difference_step_;
};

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
  const MatrixXd m = to_eigen(matrix);
  return from_eigen(MatrixXd(m.transpose().lazyProduct(m)).ldlt().solve(m.transpose() * to_eigen(rhs)));
}

std::vector<double> solve_symmetric(const Grid<double>& matrix, const std::vector<double>& rhs) {
  return from_eigen(to_eigen(matrix).ldlt().solve(to_eigen(rhs)));
}

double fit_least_squares(const Residuals& residuals, std::vector<double>& parameters, double difference_step) {
  constexpr int kMostIterations = 40;
  constexpr double kTolerance = 1e-5;
  const Problem problem(residuals, parameters, difference_step);
  Eigen::LevenbergMarquardt<const Problem> solver(problem);
  // A long step can land on a plateau, from which no gradient leads back. So the first is at most about one.
  solver.setExternalScaling(true);
  solver.diag() = VectorXd::Ones(problem.inputs());
  solver.setFactor(1);
  solver.setFtol(kTolerance);
  solver.setMaxfev(kMostIterations);
  VectorXd step = VectorXd::Zero(problem.inputs());
  solver.minimize(step);
  parameters = from_eigen(to_eigen(parameters) + step);
  return to_eigen(residuals(parameters)).squaredNorm();
}

}  // namespace sparseloc
