#pragma once

#include <vector>

#include "sampler/frames/moves.h"

namespace sparseloc {

/// A Markov chain over the molecules of one frame. A sweep works through small boxes, each of which stays in the
/// cache, and the boxes shift at random between sweeps so that none of their borders lasts.
class Sampler {
 public:
  /// `fit` must already hold `molecules`. It and `priors` must outlive this object.
  Sampler(FrameFit& fit, std::vector<Molecule> molecules, const Priors& priors, Random random);

  /// Fits the background, the weights and the expected density to the current molecules, and shares out the effort
  /// of later sweeps among them. To be called again after the priors change.
  void adapt();
  /// Replaces the expected density that `adapt` found.
  void set_density(MoleculeDensity density) { density_ = density; }
  void sweep(int moves_per_molecule);

  const std::vector<Molecule>& molecules() const { return molecules_; }
  const MoleculeDensity& density() const { return density_; }
  /// Where molecules may be.
  Box domain() const { return domain_; }

 private:
  FrameFit& fit_;
  const Priors& priors_;
  Random random_;
  Box domain_;
  MoleculeDensity density_;
  std::vector<Molecule> molecules_;
  std::vector<Molecule> effort_;  ///< The molecules as they were at the last `adapt`.
};

}  // namespace sparseloc
