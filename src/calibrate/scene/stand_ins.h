#pragma once

#include <span>
#include <vector>

#include "model/depth_psf.h"
#include "model/track.h"

namespace sparseloc {

/// The tracks that were found in one run of frames.
struct RunTracks {
  std::vector<Track> tracks;
  int frames = 0;
};

/// False tracks that stand in for background, and would keep its map from ever learning what they hide. They last
/// longer than molecules of their brightness do, and most runs of frames have one in the same place.
class StandIns {
 public:
  /// `persistence` is the chance that a molecule stays lit for another frame.
  StandIns(std::span<const RunTracks> runs, double persistence, const DepthPsf& psf, Size size);

  /// `frames` is the length of the track's run.
  bool contains(const Track& track, int frames) const;
  /// Whether it is faint and lingers, as one that stands in for noise in the map does, wherever that is.
  bool resembles(const Track& track, int frames) const;
  /// Their light in a mean frame.
  const Image& light() const { return light_; }
  /// Of all rows.
  double share() const { return share_; }

 private:
  bool is_faint(const Track& track) const;
  bool lingers(const Track& track, int frames) const;

  const DepthPsf& psf_;
  float faint_light_ = 0;
  double persistence_;
  Image usual_;     ///< The median over the runs of the light of the tracks that linger.
  Image least_;     ///< The same for the lowest fifth of the runs.
  Image blinking_;  ///< The mean light of the other tracks.
  Image light_;
  double share_ = 0;
};

}  // namespace sparseloc
