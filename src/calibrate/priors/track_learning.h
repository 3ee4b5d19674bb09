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
/// pieces from all over the movie. The calibration has its camera, its simple PSF, any bead stack, and a first scenery,
/// whose background is improved. Returns whether that still needs refining.
bool learn_tracks(const TrackLearning& task, const DensityMap& density, Calibration& calibration);

}  // namespace sparseloc
