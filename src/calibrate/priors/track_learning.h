#pragma once

#include "calibrate/calibration.h"
#include "calibrate/sample.h"

namespace sparseloc {

/// What the learning of a track model starts from.
struct TrackLearning {
  const Sample& sample;
  std::optional<double> fixed_background;
  double persistence = 0;               ///< As `measure_persistence` gives it.
  bool may_use_pupil = true;            ///< False keeps the calibration's simple PSF, or its bead stack.
  std::optional<double> fixed_fwhm_nm;  ///< Of the pupil in focus.
};

/// Sets `calibration.tracks`: learns the priors, and a pupil if that explains the movie better than the simple PSF, on
/// runs of frames from the busiest part of the field. The calibration has its camera, its simple PSF, any bead stack,
/// and a first scenery. Returns whether those frames also settled the background, which then needs no refining.
bool learn_tracks(const TrackLearning& task, const DensityMap& density, Calibration& calibration);

}  // namespace sparseloc
