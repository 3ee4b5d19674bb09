#include "analysis/drift/path_prior.h"

#include "core/numeric.h"

namespace sparseloc {

PathVector PathPrior::forces_on(const PathVector& path) const {
  PathVector forces(path.size());
  for_each_term([&](const Term& term) { term.push(-term.value(path) / term.variance, forces); });
  return forces;
}

/// Each variance becomes the sum of its terms' squares, over the number of them that the data have settled.
std::vector<float> PathPrior::learn(const PathVector& path, const BandMatrix& covariance) {
  // A hundredth of a nm in ten thousand frames.
  constexpr double kLeastWalk = 1e-8;
  constexpr double kLeastBend = 1e-12;
  // The plain update creeps where the data are thin, and any power below two is stable.
  constexpr double kHaste = 1.8;
  std::vector<float> scores(times.size());
  std::array<double, 2> squares{};
  std::array<double, 2> settled{};
  for_each_term([&](const Term& term) {
    if (term.kind == Term::Kind::start) return;
    double left = 0;
    term.for_each_product([&](int i, int j, double product) { left += (i == j ? 1 : 2) * product * covariance(i, j); });
    const double share = 1 - left / term.variance;
    const double size = square(term.value(path)) / term.variance;
    const bool is_step = term.kind == Term::Kind::step;
    if (is_step && is_jump[term.node]) {
      const double walk = term.variance - kJumpVariance;
      scores[term.node] = static_cast<float>(size * term.variance / (left + walk));
      return;
    }
    if (is_step) scores[term.node] = share > 1e-9 ? static_cast<float>(size / share) : 0;
    squares[is_step ? 0 : 1] += size;
    settled[is_step ? 0 : 1] += share;
  });
  const auto factor = [&](size_t kind) {
    return settled[kind] > 1e-3 ? std::clamp(std::pow(squares[kind] / settled[kind], kHaste), 0.2, 5.0) : 1;
  };
  walk_variance = std::max(walk_variance * factor(0), kLeastWalk);
  bend_variance = std::max(bend_variance * factor(1), kLeastBend);
  return scores;
}

}  // namespace sparseloc
