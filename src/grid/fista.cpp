#include "grid/fista.h"

namespace sparseloc {

FistaXStep::FistaXStep(const Operator& a, Image d, XStepOptions options)
    : a_(a), d_(std::move(d)), options_(options), x_(a.grid().size()) {}

Solution FistaXStep::advance(const SparseVector& u, double rho) {
  constexpr int kMaxIterations = 50'000;
  const double ridge = 1 / options_.c;
  const double lipschitz = 1.02 * square(a_.spectral_norm()) + ridge;
  // The part of the downhill direction that does not change during this step.
  Image pull = to_dense(u, x_.size());
  for (size_t i = 0; i < pull.area(); ++i) pull[i] = static_cast<float>(rho * (pull[i] - 1) + ridge * x_[i]);

  // Steps near the end are below a float's resolution of x.
  std::vector<double> x(x_.begin(), x_.end());
  std::vector<double> previous = x;
  std::vector<double> y = x;
  Solution solution{.x = {}, .termination = Termination::iteration_limit};
  double t = 1;
  while (solution.iterations++ < kMaxIterations) {
    std::copy(y.begin(), y.end(), x_.begin());
    Image residual = a_.apply(to_sparse(x_));
    for (size_t i = 0; i < residual.area(); ++i) residual[i] = d_[i] - residual[i];
    const Image correlation = a_.adjoint(residual);

    std::swap(x, previous);
    double largest_step = 0;
    double uphill = 0;
    for (size_t i = 0; i < x.size(); ++i) {
      x[i] = std::max(0.0, y[i] + (correlation[i] + pull[i] - ridge * y[i]) / lipschitz);
      largest_step = std::max(largest_step, std::abs(x[i] - y[i]));
      uphill += (y[i] - x[i]) * (x[i] - previous[i]);
    }
    if (largest_step * lipschitz <= options_.tolerance) {
      solution.termination = Termination::converged;
      break;
    }
    if (uphill > 0) t = 1;
    const double next_t = (1 + std::sqrt(1 + 4 * t * t)) / 2;
    for (size_t i = 0; i < x.size(); ++i) y[i] = x[i] + (t - 1) / next_t * (x[i] - previous[i]);
    t = next_t;
  }
  std::copy(x.begin(), x.end(), x_.begin());
  solution.x = to_sparse(x_);
  return solution;
}

}  // namespace sparseloc
