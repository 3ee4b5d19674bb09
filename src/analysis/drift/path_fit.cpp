#include "analysis/drift/path_fit.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

double inner(const PathVector& a, const PathVector& b) {
  return std::transform_reduce(a.begin(), a.end(), b.begin(), 0.0);
}

/// The equations for the likeliest path, given the prior and some of the data.
class PathSystem {
 public:
  PathSystem(const PathPrior& prior, std::vector<const PathData*> parts)
      : prior_(prior),
        parts_(std::move(parts)),
        local_(2 * static_cast<int>(prior.times.size()), 2 * PathData::kBandNodes) {
    prior.for_each_term([&](const PathPrior::Term& term) {
      term.for_each_product([&](int i, int j, double product) { local_(i, j) += product / term.variance; });
    });
    for (const PathData* part : parts_) part->add_local_part(local_);
    local_.factorize();
  }

  /// How far these forces move the path, by conjugate gradients.
  PathVector solve(PathVector rest, double tolerance) const {
    constexpr int kMostSteps = 100;
    PathVector solution(rest.size());
    PathVector direction(rest.size());
    double enough = 0;
    double before = INFINITY;
    for (int step = 0; step < kMostSteps; ++step) {
      PathVector guess = rest;
      local_.solve(guess);
      const double size = inner(rest, guess);
      if (step == 0) enough = square(tolerance) * size;
      if (!(size > enough)) break;
      for (size_t i = 0; i < rest.size(); ++i) direction[i] = guess[i] + size / before * direction[i];
      before = size;
      const PathVector change = response_to(direction);
      const double length = -size / inner(direction, change);
      for (size_t i = 0; i < rest.size(); ++i) {
        solution[i] += length * direction[i];
        rest[i] += length * change[i];
      }
    }
    return solution;
  }

  void settle(PathVector& path, double reach_nm) const {
    PathVector forces = response_to(path);
    for (const PathData* part : parts_) part->add_forces(forces);
    const PathVector change = solve(std::move(forces), 0.01);
    for (size_t i = 0; i < path.size(); ++i) path[i] += std::clamp(change[i], -reach_nm, reach_nm);
  }

  /// Of nearby nodes, if each event's neighbours stood still.
  BandMatrix into_covariance() && {
    local_.invert();
    return std::move(local_);
  }

 private:
  PathVector response_to(const PathVector& path) const {
    PathVector forces = prior_.forces_on(path);
    for (const PathData* part : parts_) part->add_response(path, forces);
    return forces;
  }

  const PathPrior& prior_;
  std::vector<const PathData*> parts_;
  BandMatrix local_;
};

}  // namespace

PathFit::PathFit(std::vector<double> times, std::span<const double> start)
    : prior_{std::move(times)}, path_(2 * start.size()) {
  for (size_t node = 0; node < start.size(); ++node) path_[2 * node] = start[node] - start.front();
  half_paths_.fill(path_);
}

void PathFit::move(size_t node, double by_nm) {
  path_[2 * node] += by_nm;
  for (PathVector& path : half_paths_) path[2 * node] += by_nm;
}

void PathFit::level(size_t node, size_t with) {
  path_[2 * node] = path_[2 * with];
  for (PathVector& path : half_paths_) path[2 * node] = path[2 * with];
}

/// Real molecules also wobble, and come back in bursts, which would pass for the stage's doing. So they are trusted
/// only as far as one half's path, smoothed further, does not fit the other half better.
std::vector<float> PathFit::improve(double reach_nm) {
  double slope = 0;
  double bend = 1e-9;
  for (size_t half = 0; half < 2; ++half) {
    const PathSystem system(prior_, {&data_.at(half), &data_[kBeads]});
    PathVector& path = half_paths_.at(half);
    system.settle(path, reach_nm);
    const PathVector smoothing = system.solve(prior_.forces_on(path), 0.03);
    const PathData& other = data_.at(1 - half);
    PathVector forces(path.size());
    other.add_response(smoothing, forces);
    bend -= inner(smoothing, forces);
    slope += inner(path, forces);
    forces.assign(path.size(), 0);
    other.add_forces(forces);
    slope += inner(smoothing, forces);
  }
  // Both halves have the same chance part.
  const double beyond_chance = slope > 0 ? std::max(slope - 2 * std::sqrt(2 * bend), 0.0) : slope;
  data_[0].trust = data_[1].trust =
      std::clamp(data_[0].trust * std::exp(-std::clamp(beyond_chance / bend, -0.7, 0.7)), 0.01, 1.0);
  PathSystem system(prior_, {data_.data(), &data_[1], &data_[kBeads]});
  system.settle(path_, reach_nm);
  return prior_.learn(path_, std::move(system).into_covariance());
}

/// From the paths that the same fit makes of noise alone.
std::vector<double> PathFit::error_variances() const {
  constexpr int kDraws = 8;
  const PathSystem system(prior_, {data_.data(), &data_[1], &data_[kBeads]});
  Random random(data_[0].sightings.size());
  std::vector<double> variances(prior_.times.size());
  for (int draw = 0; draw < kDraws; ++draw) {
    PathVector forces(path_.size());
    prior_.for_each_term(
        [&](const PathPrior::Term& term) { term.push(random.normal() / std::sqrt(term.variance), forces); });
    for (const PathData& part : data_) part.add_noise(random, forces);
    const PathVector error = system.solve(std::move(forces), 0.003);
    double mean = 0;
    for (size_t node = 0; node < variances.size(); ++node)
      mean += error[2 * node] / static_cast<double>(variances.size());
    for (size_t node = 0; node < variances.size(); ++node) variances[node] += square(error[2 * node] - mean) / kDraws;
  }
  return variances;
}

}  // namespace sparseloc
