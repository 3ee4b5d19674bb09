#pragma once

#include "sampler/forward/block_fit.h"

namespace sparseloc {

/// The sampler explains all light with tracks, but not every track is a molecule. Only molecules are reported, and
/// only they teach the priors.
enum class TrackKind {
  molecule,
  haze,     ///< Light from too far out of focus to be placed.
  stand_in  ///< No more than the errors of the background, a bead or a brighter neighbour can leave.
};

/// What a track's kind is told by.
struct TrackEvidence {
  int length = 0;
  float width = 0;         ///< Of its spot.
  float light = 0;         ///< In its brightest frame.
  float significance = 0;  ///< There, as `BlockFit` gives it.
  float focus_width = 1;   ///< Of a spot in focus.

  /// What a spot in focus would take of the same patch of haze.
  float light_as_in_focus() const { return light * std::pow(focus_width / width, 1.5F); }
};

TrackEvidence evidence_of(const Track& track, BlockFit& fit);
TrackKind kind_of(const TrackEvidence& track, const TrackPriors& priors);

}  // namespace sparseloc
