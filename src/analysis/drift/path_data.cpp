#include "analysis/drift/path_data.h"

namespace sparseloc {
namespace {

int offset_index(const PathData::Sighting& one) { return 2 * static_cast<int>(one.node); }

double weight_of(std::span<const PathData::Sighting> event) {
  double sum = 0;
  for (const PathData::Sighting& one : event) sum += one.weight;
  return sum;
}

}  // namespace

double PathData::under(size_t event, const PathVector& path) const {
  double sum = 0;
  for (const Sighting& one : of(event)) sum += one.weight * path[offset_index(one)];
  return sum / weight_of(of(event));
}

void PathData::add_spring_forces(const PathVector& path, double factor, std::vector<double>& on_events) const {
  std::vector<double> means(events());
  for (size_t event = 0; event < events(); ++event) means[event] = under(event, path);
  for (const auto& [first, second, stiffness] : pulls.springs) {
    const double force = factor * stiffness * (means[second] - means[first]);
    on_events[first] += force;
    on_events[second] -= force;
  }
}

void PathData::set_pulls(Pulls found, const PathVector& path) {
  pulls = std::move(found);
  add_spring_forces(path, -1, pulls.forces);
}

/// An event's place is free, so the forces on its sightings only change its shape. The one on it as a whole is shared.
template <typename Force>
void PathData::spread(const std::vector<double>& on_events, Force on_sighting, PathVector& forces) const {
  for (size_t event = 0; event < events(); ++event) {
    double net = on_events.empty() ? 0 : on_events[event];
    for (const Sighting& one : shows_steps[event] ? of(event) : std::span<const Sighting>()) {
      const double force = on_sighting(one);
      forces[offset_index(one)] += trust * force;
      net -= force;
    }
    net *= trust / weight_of(of(event));
    for (const Sighting& one : of(event)) forces[offset_index(one)] += net * one.weight;
  }
}

void PathData::add_forces(PathVector& forces) const {
  spread(
      pulls.forces, [](const Sighting& one) { return one.weight * one.offset; }, forces);
}

void PathData::add_response(const PathVector& path, PathVector& forces) const {
  std::vector<double> on_events(events());
  add_spring_forces(path, 1, on_events);
  spread(
      on_events, [&](const Sighting& one) { return -one.weight * path[offset_index(one)]; }, forces);
}

void PathData::add_noise(Random& random, PathVector& forces) const {
  std::vector<double> on_events(events());
  for (const auto& [first, second, stiffness] : pulls.springs) {
    const double force = std::sqrt(stiffness / trust) * random.normal();
    on_events[first] += force;
    on_events[second] -= force;
  }
  spread(
      on_events, [&](const Sighting& one) { return std::sqrt(one.weight / trust) * random.normal(); }, forces);
}

void PathData::add_local_part(BandMatrix& matrix) const {
  std::vector<float> stiffness(events());
  for (const Spring& spring : pulls.springs) {
    stiffness[spring.first] += spring.stiffness;
    stiffness[spring.second] += spring.stiffness;
  }
  for (size_t event = 0; event < events(); ++event) {
    const std::span<const Sighting> own = of(event);
    const double weight = weight_of(own);
    const double seen = shows_steps[event] ? trust : 0;
    const double held = trust * stiffness[event] / weight;
    const bool is_long = own.back().node - own.front().node > kBandNodes;
    for (const Sighting& a : own) {
      matrix(offset_index(a), offset_index(a)) += (is_long ? std::max(seen, held) : seen) * a.weight;
      for (const Sighting& b : own.first(is_long ? 0 : own.size())) {
        if (b.node >= a.node) matrix(offset_index(a), offset_index(b)) += (held - seen) * a.weight * b.weight / weight;
      }
    }
  }
}

}  // namespace sparseloc
