#pragma once

#include <random>

#include "model/priors/priors.h"
#include "sampler/frames/frame_fit.h"

namespace sparseloc {

/// Hamiltonian Monte Carlo (Duane et al. 1987) on all the molecules inside one box, with their number fixed.
///
/// Overlapping molecules can only move together, which single steps find by a slow random walk. A trajectory
/// follows the gradient along those valleys instead. The target is the same as that of `Moves`.
class Dynamics {
 public:
  /// All must outlive this object.
  Dynamics(FrameFit& fit, const BrightnessPrior& brightness, const MoleculeDensity& density, Random& random);

  /// Tries one trajectory. `molecules` are those in `box`, and stay in it.
  void run(Box box, std::span<Molecule> molecules);

 private:
  /// Momenta are in units in which the mass is one, and `step` and `light_step` convert from those.
  struct Body {
    Molecule molecule;
    Molecule momentum;
    float step;
    float light_step;
    float anchor;  ///< The light for which the steps were chosen.
  };

  void launch(std::span<const Molecule> molecules);
  void open_window();
  void close_window();
  void place_psfs(float sign);
  float misfit_and_forces();
  void kick(float share);
  void kick_by_map(float share);
  bool drift();
  double energy(float misfit) const;

  FrameFit& fit_;
  const BrightnessPrior& brightness_;
  const MoleculeDensity& density_;
  Random& random_;
  std::normal_distribution<float> normal_;
  int least_steps_;
  int map_stride_;  ///< The density map is smooth, so its force is applied only once in this many steps.
  Box box_;
  Rect window_;
  std::vector<Body> bodies_;
  std::vector<PlacedPsf> psfs_;
  std::vector<PsfSums> sums_;
  AlignedVector<float> without_bodies_;  ///< The window's residual if they were not there.
  AlignedVector<float> residual_;
  AlignedVector<float> weight_;
  AlignedVector<float> weighted_;
};

}  // namespace sparseloc
