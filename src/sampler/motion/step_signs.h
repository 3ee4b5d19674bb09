#pragma once

#include "sampler/track_sampler.h"

namespace sparseloc {

/// Counts that would be as often for motion as against it, if molecules stood still.
struct Tally {
  double cases = 1;
  double excess = 0;
  double variance = 0;

  void add(bool is_for, bool is_against);
  /// Of the cases, less so many standard errors.
  double least_share(double errors) const { return (excess - errors * std::sqrt(variance)) / cases; }
};

/// What tracks, which have one place each, show of molecules that move.
class StepSigns {
 public:
  /// A fast molecule becomes a relay of tracks: each takes over close to where the last one ends. This counts such
  /// ends, against those that a track follows a few frames later, by chance. The block has so many `frames`.
  void add_relays(std::span<const Track> tracks, int frames, float psf_sigma);
  /// A slow one stays one track, or two that trade their light. Its centre of light wanders: it lies further off after
  /// two frames than after one, which noise does not. A neighbour that switches would do that too, so only places count
  /// where one is unlikely.
  void add_wandering(const TrackSampler& chain, BlockFit& fit);

  double relay_share() const { return std::max(relays_[0].least_share(1), relays_[1].least_share(1)); }
  double wandering_share() const { return wandering_.least_share(2); }
  bool show_motion() const;

 private:
  std::array<Tally, 2> relays_;  ///< Within a short and a long reach.
  Tally wandering_;
};

}  // namespace sparseloc
