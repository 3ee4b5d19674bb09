#include "analysis/drift/path_fit.h"

#include <numeric>

#include "core/numeric.h"
#include "core/random.h"

namespace sparseloc {
namespace {

/// Events that span no more nodes than this are exact in the band matrix.
constexpr int kBandNodes = 10;
constexpr double kJumpNm = 1000;

/// A combination of four consecutive unknowns that the prior expects to be zero.
struct PriorTerm {
  enum class Kind { start, step, bend };

  Kind kind;
  int node;
  std::array<double, 4> factors;
  double variance;

  size_t first() const { return 2 * static_cast<size_t>(node); }
  double value(const std::vector<double>& state) const {
    return std::inner_product(factors.begin(), factors.end(), &state[first()], 0.0);
  }
  void push(double force, std::vector<double>& forces) const {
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

size_t offset_at(const Sightings::One& one) { return 2 * static_cast<size_t>(one.node); }

double weight_of(std::span<const Sightings::One> event) {
  double sum = 0;
  for (const Sightings::One& one : event) sum += one.weight;
  return sum;
}

double mean_under(std::span<const Sightings::One> event, const std::vector<double>& state) {
  double sum = 0;
  for (const Sightings::One& one : event) sum += one.weight * state[offset_at(one)];
  return sum / weight_of(event);
}

/// Shares a force on a whole event among its nodes.
void spread_over(std::span<const Sightings::One> event, double force, std::vector<double>& forces) {
  const double share = force / weight_of(event);
  for (const Sightings::One& one : event) forces[offset_at(one)] += share * one.weight;
}

double inner(const std::vector<double>& a, const std::vector<double>& b) {
  return std::transform_reduce(a.begin(), a.end(), b.begin(), 0.0);
}

}  // namespace

PathFit::PathFit(std::vector<double> times, std::span<const double> start)
    : times_(std::move(times)), state_(2 * times_.size()), is_jump_(times_.size()), jump_scores_(times_.size()) {
  for (size_t node = 0; node < times_.size(); ++node) state_[2 * node] = start[node] - start.front();
}

double PathFit::under(std::span<const Sightings::One> event) const { return mean_under(event, state_); }

double PathFit::walk_nm() const { return std::sqrt(walk_variance_); }

double PathFit::step_variance(size_t node) const {
  const double gap = times_[node + 1] - times_[node];
  return gap * (walk_variance_ + bend_variance_ * square(gap) / 12) + (is_jump_[node] ? square(kJumpNm) : 0);
}

template <typename Visit>
void PathFit::for_each_prior_term(Visit visit) const {
  // Nothing else fixes the path as a whole, nor the velocity between jumps.
  visit(PriorTerm{PriorTerm::Kind::start, 0, {1, 0, 0, 0}, 100});
  visit(PriorTerm{PriorTerm::Kind::start, 0, {0, 1, 0, 0}, 100});
  for (int node = 0; node + 1 < std::ssize(times_); ++node) {
    const double gap = times_[node + 1] - times_[node];
    visit(PriorTerm{PriorTerm::Kind::step, node, {-1, -gap / 2, 1, -gap / 2}, step_variance(node)});
    visit(PriorTerm{PriorTerm::Kind::bend, node, {0, -1, 0, 1}, gap * bend_variance_});
  }
}

/// The factors of the matrix that there would be if each event's neighbours stood still.
BandMatrix PathFit::local_part(const Sightings& sightings, const Pulls& pulls) const {
  BandMatrix matrix(static_cast<int>(state_.size()), 2 * kBandNodes);
  for_each_prior_term([&](const PriorTerm& term) {
    term.for_each_product([&](int i, int j, double product) { matrix(i, j) += product / term.variance; });
  });
  std::vector<float> stiffness(sightings.events());
  for (const Pulls::Spring& spring : pulls.springs) {
    stiffness[spring.first] += spring.stiffness;
    stiffness[spring.second] += spring.stiffness;
  }
  for (size_t e = 0; e < sightings.events(); ++e) {
    const std::span<const Sightings::One> event = sightings.of(e);
    const double weight = weight_of(event);
    const double own = sightings.shows_steps[e] ? 1 : 0;
    const double held = stiffness[e] / weight;
    const bool is_long = event.back().node - event.front().node > kBandNodes;
    for (size_t i = 0; i < event.size(); ++i) {
      const auto row = static_cast<int>(offset_at(event[i]));
      matrix(row, row) += (is_long ? std::max(own, held) : own) * event[i].weight;
      for (size_t j = 0; j < event.size() && !is_long; ++j) {
        if (event[j].node >= event[i].node)
          matrix(row, static_cast<int>(offset_at(event[j]))) +=
              (held - own) * event[i].weight * event[j].weight / weight;
      }
    }
  }
  matrix.factorize();
  return matrix;
}

PathFit::Vector PathFit::times_matrix(const Vector& state, const Sightings& sightings,
                                      std::span<const Pulls::Spring> springs) const {
  Vector result(state.size());
  for_each_prior_term([&](const PriorTerm& term) { term.push(term.value(state) / term.variance, result); });
  Vector means(sightings.events());
  for (size_t e = 0; e < means.size(); ++e) means[e] = mean_under(sightings.of(e), state);
  Vector forces(means.size());
  for (const auto& [first, second, stiffness] : springs) {
    const double force = stiffness * (means[first] - means[second]);
    forces[first] += force;
    forces[second] -= force;
  }
  for (size_t e = 0; e < means.size(); ++e) {
    spread_over(sightings.of(e), forces[e], result);
    if (!sightings.shows_steps[e]) continue;
    for (const Sightings::One& one : sightings.of(e))
      result[offset_at(one)] += one.weight * (state[offset_at(one)] - means[e]);
  }
  return result;
}

/// By conjugate gradients.
PathFit::Vector PathFit::solve(Vector rest, const Sightings& sightings, const Pulls& pulls, const BandMatrix& local,
                               double tolerance) const {
  constexpr int kMostSteps = 100;
  Vector solution(rest.size());
  Vector direction(rest.size());
  double enough = 0;
  double before = INFINITY;
  for (int step = 0; step < kMostSteps; ++step) {
    Vector guess = rest;
    local.solve(guess);
    const double size = inner(rest, guess);
    if (step == 0) enough = square(tolerance) * size;
    if (!(size > enough)) break;
    for (size_t i = 0; i < rest.size(); ++i) direction[i] = guess[i] + size / before * direction[i];
    before = size;
    const Vector change = times_matrix(direction, sightings, pulls.springs);
    const double length = size / inner(direction, change);
    for (size_t i = 0; i < rest.size(); ++i) {
      solution[i] += length * direction[i];
      rest[i] -= length * change[i];
    }
  }
  return solution;
}

void PathFit::improve(const Sightings& sightings, const Pulls& pulls, double reach_nm) {
  Vector forces = times_matrix(state_, sightings, {});
  for (double& force : forces) force = -force;
  for (size_t e = 0; e < sightings.events(); ++e) {
    const std::span<const Sightings::One> event = sightings.of(e);
    double net = pulls.forces[e];
    for (const Sightings::One& one : event.first(sightings.shows_steps[e] ? event.size() : 0)) {
      forces[offset_at(one)] += static_cast<double>(one.weight) * one.offset;
      // Rounding must not leave a force on the path as a whole.
      net -= static_cast<double>(one.weight) * one.offset;
    }
    spread_over(event, net, forces);
  }
  BandMatrix local = local_part(sightings, pulls);
  const Vector change = solve(std::move(forces), sightings, pulls, local, 0.01);
  for (size_t i = 0; i < state_.size(); ++i) state_[i] += std::clamp(change[i], -reach_nm, reach_nm);
  local.invert();
  learn(local);
}

/// Each variance becomes the sum of its terms' squares, over the number of them that the data have settled.
void PathFit::learn(const BandMatrix& covariance) {
  // A hundredth of a nm in ten thousand frames.
  constexpr double kLeastWalk = 1e-8;
  constexpr double kLeastBend = 1e-12;
  // The plain update creeps where the data are thin, and any power below two is stable.
  constexpr double kHaste = 1.8;
  std::array<double, 2> squares{};
  std::array<double, 2> settled{};
  for_each_prior_term([&](const PriorTerm& term) {
    if (term.kind == PriorTerm::Kind::start) return;
    double left = 0;
    term.for_each_product([&](int i, int j, double product) { left += (i == j ? 1 : 2) * product * covariance(i, j); });
    const double share = 1 - left / term.variance;
    const double size = square(term.value(state_)) / term.variance;
    const bool is_step = term.kind == PriorTerm::Kind::step;
    if (is_step && is_jump_[term.node]) {
      const double walk = term.variance - square(kJumpNm);
      jump_scores_[term.node] = static_cast<float>(size * term.variance / (left + walk));
      return;
    }
    if (is_step) jump_scores_[term.node] = share > 1e-9 ? static_cast<float>(size / share) : 0;
    squares[is_step ? 0 : 1] += size;
    settled[is_step ? 0 : 1] += share;
  });
  const auto factor = [&](size_t kind) {
    return settled[kind] > 1e-3 ? std::clamp(std::pow(squares[kind] / settled[kind], kHaste), 0.2, 5.0) : 1;
  };
  walk_variance_ = std::max(walk_variance_ * factor(0), kLeastWalk);
  bend_variance_ = std::max(bend_variance_ * factor(1), kLeastBend);
}

/// From the paths that the same fit makes of noise alone.
std::vector<double> PathFit::error_variances(const Sightings& sightings, const Pulls& pulls) const {
  constexpr int kDraws = 8;
  const BandMatrix local = local_part(sightings, pulls);
  Random random(sightings.all.size());
  Vector variances(times_.size());
  for (int draw = 0; draw < kDraws; ++draw) {
    Vector forces(state_.size());
    for_each_prior_term([&](const PriorTerm& term) { term.push(random.normal() / std::sqrt(term.variance), forces); });
    Vector on_events(sightings.events());
    for (const auto& [first, second, stiffness] : pulls.springs) {
      const double force = std::sqrt(stiffness) * random.normal();
      on_events[first] += force;
      on_events[second] -= force;
    }
    for (size_t e = 0; e < sightings.events(); ++e) {
      const std::span<const Sightings::One> event = sightings.of(e);
      for (const Sightings::One& one : event.first(sightings.shows_steps[e] ? event.size() : 0)) {
        const double force = std::sqrt(one.weight) * random.normal();
        forces[offset_at(one)] += force;
        on_events[e] -= force;
      }
      spread_over(event, on_events[e], forces);
    }
    const Vector error = solve(std::move(forces), sightings, pulls, local, 0.003);
    double mean = 0;
    for (size_t node = 0; node < times_.size(); ++node) mean += error[2 * node] / static_cast<double>(times_.size());
    for (size_t node = 0; node < times_.size(); ++node) variances[node] += square(error[2 * node] - mean) / kDraws;
  }
  return variances;
}

}  // namespace sparseloc
