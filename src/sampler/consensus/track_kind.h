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

/// A molecule that is lit for a whole frame is seldom this much dimmer than the rest, so it takes this clear evidence.
inline constexpr float kFaintShare = 0.3F;
inline constexpr float kClearSignificance = 8;

/// The same share for a track of one or two frames, which may be lit for only a part of one. Few are, where the chance
/// that a molecule `stays` lit for another frame is high.
inline float faint_share_of_brief(float stays) { return kFaintShare * std::pow(stays, 8.0F); }

/// What a track's kind is told by.
struct TrackEvidence {
  int length = 0;
  float width = 0;           ///< Of its spot.
  float light = 0;           ///< In its brightest frame.
  float significance = 0;    ///< There, as `BlockFit` gives it.
  float focus_width = 1;     ///< Of a spot in focus.
  float to_edge = INFINITY;  ///< From its centre to the frame's edge, if there are molecules beyond that.
  float uncertainty = 0;     ///< Of its centre.

  /// Whether the edge may hide one of its flanks.
  bool is_cut() const { return to_edge - uncertainty < width; }
  bool is_wide() const { return width > 1.5F * focus_width; }
  /// Its light, were it a spot in focus on the same patch of haze. Seeing it again in later frames counts for more.
  float light_against_haze() const {
    return light * std::pow(focus_width / width, 1.5F) * std::sqrt(static_cast<float>(std::min(length, 3)));
  }
};

TrackEvidence evidence_of(const Track& track, BlockFit& fit);
/// Whether enough of a track's pixels are in the frame, and used, for it to teach the model.
bool is_well_seen(const Track& track, BlockFit& fit);
TrackKind kind_of(const TrackEvidence& track, const TrackPriors& priors);

}  // namespace sparseloc
