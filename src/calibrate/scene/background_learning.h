#pragma once

#include "calibrate/calibration.h"
#include "calibrate/priors/chains.h"

namespace sparseloc {

/// The frames in each run that calibration learns on.
inline constexpr int kRunLength = 14;
/// A long movie gets a background map for each so many frames.
inline constexpr int kFramesPerEpoch = 400;

/// The background as the pixels' statistics show it, before any molecule is fitted; empty if it is smooth.
BackgroundHistory first_background_maps(const Sample& sample, const Camera& camera,
                                        const std::vector<Fiducial>& fiducials, double psf_sigma);

/// What was known of a movie before any molecule was fitted.
struct FirstSight {
  double persistence;  ///< As `measure_persistence` gives it.
  bool has_beads;
  bool has_map;  ///< Without one, faint tracks that linger are more likely real than background.
};

StandIns find_stand_ins(const Chains& chains, const FirstSight& sight);

/// Gives the chains a new map from what their tracks leave of the frames, if that `is_due` or if false tracks stand in
/// for parts of the old one. True in the second case.
bool tend_map(Chains& chains, const StandIns& stand_ins, bool has_beads, bool is_due);

/// Puts the map that was learned for one run in the `part` of the field into the scenery. Of less than the whole
/// field, it only shows that a map is needed.
void adopt_map(const BackgroundMap* map, FrameRange run, Rect part, Scenery& scenery);

/// Learns the background map again, over the whole region and for each part of a long movie, from what the
/// calibration's model leaves of the frames.
void refine_background(const Sample& sample, double persistence, Calibration& calibration);

}  // namespace sparseloc
