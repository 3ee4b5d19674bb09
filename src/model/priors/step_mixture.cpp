#include "model/priors/step_mixture.h"

#include <algorithm>
#include <numeric>

#include "core/numeric.h"

namespace sparseloc {
namespace {

using States = StepMixture::States;

States normalized(States values) {
  const double total = std::accumulate(values.begin(), values.end(), 0.0);
  for (double& value : values) value /= total;
  return values;
}

std::vector<States> densities_along(std::span<const TrackStep> track) {
  std::vector<States> densities(track.size());
  std::ranges::transform(track, densities.begin(), StepMixture::densities);
  return densities;
}

/// The forward-backward algorithm. Calls `visit(step, chances of its states, those that the earlier steps give)`.
template <typename Visit>
void smooth_states(const StepMixture& mixture, std::span<const States> densities, Visit visit) {
  std::vector<States> past{mixture.shares};
  past.reserve(densities.size() + 1);
  for (const States& density : densities) past.push_back(mixture.beyond(past.back(), density));
  States future = mixture.shares;
  for (size_t i = densities.size(); i-- > 0;) {
    States chances{};
    for (size_t state = 0; state < chances.size(); ++state)
      chances[state] = past[i][state] * densities[i][state] * future[state] / mixture.shares[state];
    visit(i, normalized(chances), past[i]);
    future = mixture.beyond(future, densities[i]);
  }
}

}  // namespace

double StepMixture::size_nm(size_t state) {
  static constexpr States kSizes{0, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320, 448, 640, 896};
  return kSizes.at(state);
}

States StepMixture::densities(TrackStep step) {
  // Keeps a step that no state allows from dividing by zero.
  constexpr double kLeast = 1e-30;
  States densities{};
  for (size_t state = 0; state < kStates; ++state) {
    const double variance = std::max(square(size_nm(state)) + step.noise, 1e-2);
    densities[state] = std::exp(-std::min(step.squared_length / (2 * variance), 99.0)) / (2 * kPi * variance) + kLeast;
  }
  return densities;
}

States StepMixture::beyond(const States& chances, const States& densities) const {
  States next{};
  std::ranges::transform(chances, densities, next.begin(), std::multiplies<>());
  next = normalized(next);
  for (size_t state = 0; state < kStates; ++state) next[state] += switching * (shares[state] - next[state]);
  return next;
}

std::vector<States> StepMixture::states_along(std::span<const TrackStep> track) const {
  std::vector<States> all(track.size());
  smooth_states(*this, densities_along(track),
                [&](size_t i, const States& chances, const States&) { all[i] = chances; });
  return all;
}

void StepMixture::fit(std::span<const std::vector<TrackStep>> tracks, int rounds) {
  // No state is ruled out, since a movie has molecules that its sample lacks.
  constexpr double kLeastDraws = 0.02;
  std::vector<std::vector<States>> densities(tracks.size());
  std::ranges::transform(tracks, densities.begin(), densities_along);
  for (int round = 0; round < rounds; ++round) {
    States draws{};
    draws.fill(kLeastDraws);
    double switches = 1;
    double steps = 30;
    for (const std::vector<States>& track : densities) {
      smooth_states(*this, track, [&](size_t i, const States& chances, const States& past) {
        for (size_t state = 0; state < kStates; ++state) {
          const double drawn = chances[state] * (i == 0 ? 1 : switching * shares[state] / past[state]);
          draws[state] += drawn;
          switches += i > 0 ? drawn : 0;
        }
        steps += i > 0 ? 1 : 0;
      });
    }
    shares = normalized(draws);
    switching = std::clamp(switches / steps, 0.005, 0.5);
  }
}

}  // namespace sparseloc
