#pragma once

#include "core/fft.h"
#include "sampler/start/peak_start.h"

namespace sparseloc {

/// Finds molecules whose PSF has several lobes, and so no peak of its own, by correlating the residual with that PSF at
/// a few depths.
class LobeSearch {
 public:
  /// `fit` must outlive this object.
  explicit LobeSearch(const BlockFit& fit);

  /// From the highest score down.
  std::vector<Peak> find(int frame, float least_score) const;

 private:
  const BlockFit& fit_;
  Fft fft_;
  std::vector<std::pair<float, Spectrum>> templates_;  ///< Each with its depth, and of unit energy.
};

/// Takes the molecules out of each frame, the clearest first, as tracks of that one frame.
std::vector<std::vector<Peak>> pursue_lobes(BlockFit& fit, const TrackPriors& priors);

}  // namespace sparseloc
