#pragma once

#include "sampler/forward/block_fit.h"

namespace sparseloc {

/// Fits one track at a time by Gauss-Newton steps, with its frames and all other tracks held.
class DirectFit {
 public:
  /// Both must outlive this object.
  DirectFit(BlockFit& fit, const TrackPriors& priors);

  /// Of a few depths from the prior, the one at which a spot explains most of the frame's residual.
  float likeliest_depth(Place place, int frame);

  /// Puts a track into the fit, or with `sign` -1 takes it out. Returns the rise in minus the log-likelihood.
  float add(const Track& track, float sign);

  /// Moves a track that is in the fit towards the likelihood's maximum. Its lights stay above `least_light`.
  /// Returns the rise in minus the log-likelihood.
  float improve(Track& track, int steps, float least_light);

  /// The standard deviation of a track's place on each axis, were it alone, as its last step found it.
  Place deviation() const { return deviation_; }

  /// Gives a track that is in the fit the faint frames at its ends that it more likely has than not, and no others.
  /// Returns the probabilities of its first and its last frame.
  std::array<float, 2> settle_ends(Track& track);

 private:
  /// Of `longer` against `shorter`, which lacks the frame at one end. There the pixels show `light` +- `deviation`.
  float log_odds(Track& longer, const Track& shorter, int frame, float light, float deviation) const;

  BlockFit& fit_;
  const TrackPriors& priors_;
  float usual_depth_ = 0;  ///< This and the next stand in for the prior of the depth.
  float depth_spread_ = 1;
  Place deviation_;
  const DepthPsf& psf_;
  PsfPatch patch_;
  std::array<PsfPatch, 3> slopes_;
  AlignedVector<float> pull_;
};

}  // namespace sparseloc
