#pragma once

#include "model/track.h"

namespace sparseloc {

/// A track has one place, so the sampler makes a relay of tracks of a molecule that moves: each takes over close to
/// where the last one ends. This counts such ends, against those that a track follows a few frames later, by chance.
class StepSigns {
 public:
  /// The tracks of a block of so many `frames`. `reach` is in pixels.
  void add(std::span<const Track> tracks, int frames, float reach);
  /// Of the ends, the share that is followed beyond chance, less its standard error.
  double least_share() const { return (excess_ - std::sqrt(variance_)) / ends_; }

 private:
  double ends_ = 1;
  double excess_ = 0;
  double variance_ = 0;
};

}  // namespace sparseloc
