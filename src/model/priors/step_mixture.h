#pragma once

#include <array>
#include <span>
#include <vector>

namespace sparseloc {

/// From one row of a track to the next, in square nm.
struct TrackStep {
  double squared_length = 0;
  double noise = 0;  ///< The variance that the errors of the two rows give it on each axis.
};

/// How far molecules move between frames: a hidden Markov chain over a fixed ladder of step sizes, the first of which
/// is zero. With a fixed ladder, as in the state arrays of Heckert et al. (2022), no number of states has to be chosen.
struct StepMixture {
  static constexpr size_t kStates = 14;
  /// A number for each state.
  using States = std::array<double, kStates>;

  /// The standard deviation on each axis, between the mean places in two frames.
  static double size_nm(size_t state);
  /// Of a step in each state, for each square nm.
  static States densities(TrackStep step);

  /// Even shares, to start from.
  StepMixture() { shares.fill(1.0 / kStates); }

  /// The chances of the states in the step beyond this one, before or after it, given their `chances` in this one.
  States beyond(const States& chances, const States& densities) const;
  /// The chances of the states in each step of a track, given all of them.
  std::vector<States> states_along(std::span<const TrackStep> track) const;
  /// Improves the mixture by expectation-maximization.
  void fit(std::span<const std::vector<TrackStep>> tracks, int rounds);

  States shares{};
  double switching = 0.03;  ///< The chance in each frame that a molecule draws its state anew.
};

}  // namespace sparseloc
