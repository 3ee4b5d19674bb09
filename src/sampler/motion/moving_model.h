#pragma once

#include "model/priors/track_priors.h"
#include "sampler/consensus/consensus.h"
#include "sampler/forward/track_model.h"

namespace sparseloc {

/// One molecule in one frame.
struct Sighting {
  Estimate whole;
  std::vector<Estimate> pieces;
  double log_density = 0;       ///< Of its place, its light and its pieces, were its frame alone.
  StepMixture::States shape{};  ///< How much likelier each state makes those pieces than the mixture does.
  int before = -1;              ///< This and the next are the same molecule's index in those frames.
  int after = -1;
  StepMixture::States past{};    ///< The chances of its next step's states, given all up to this frame.
  StepMixture::States future{};  ///< The same of its last step, given all from this frame on.

  /// What it says of its state alone, on top of the `chances` from elsewhere.
  StepMixture::States with_shape(StepMixture::States chances) const;
};

/// How probable it is that pieces are one molecule, and that two sightings are. Molecules light up as a Poisson
/// process, and each then stays lit, steps and falls into pieces as `MotionPriors` says.
class MovingModel {
 public:
  /// `model` and `priors`, which has `motion`, must outlive this object. `density` is the mean number of molecules in
  /// a pixel of a frame.
  MovingModel(const TrackModel& model, const TrackPriors& priors, double pixel_nm, double density);

  /// The pieces' centre of light is the molecule's mean place during the frame.
  Sighting sighting_of(std::vector<Estimate> pieces) const;
  /// Adds to its uncertainty what sharp pieces miss of a blurred spot.
  void allow_for_blur(Sighting& sighting) const;
  /// The chances of its states that its links give, without what its own shape says.
  StepMixture::States states_around(const Sighting& sighting) const;
  TrackStep step_between(const Estimate& a, const Estimate& b) const;
  /// Of `b` being `a` a frame later, against `a` going dark and `b` lighting up.
  double log_odds_of_link(const Sighting& a, const Sighting& b) const;
  /// From zero for a state whose steps are lost in the PSF, to one for those far longer.
  double smear(size_t state) const;
  /// In square pixels: what `MotionPriors::blur` is a share of.
  double blur_scale(size_t state) const;
  /// Over its logarithm.
  double log_density_of_light(float light) const;
  /// Of having no link to one side.
  double log_chance_of_end() const { return std::log(1 - motion_.stays); }

  const StepMixture& steps() const { return motion_.steps; }
  /// In pixels. Nothing is linked, or joined, from further off.
  float longest_step() const { return longest_step_; }
  float widest_blur() const { return widest_blur_; }

 private:
  double density_at(Molecule molecule) const;
  double odds_of_lights(const Estimate& a, const Estimate& b) const;
  double odds_of_depths(const Estimate& a, const Estimate& b, double step_variance) const;

  const TrackModel& model_;
  const TrackPriors& priors_;
  const MotionPriors& motion_;
  double pixel_nm_;
  double density_;
  float widest_blur_ = 0;
  float longest_step_ = 0;
};

/// The sum of the squared distances of pieces from their plain mean.
double scatter_of(std::span<const Estimate> pieces);

}  // namespace sparseloc
