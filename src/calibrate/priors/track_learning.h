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
  std::optional<Pupil> bead_pupil{};    ///< To start from, with the scale of its depths held.
};

struct LearnedTracks {
  bool needs_refining = false;  ///< Of the background.
  double cost = 0;              ///< As `Chains::cost` gives it. It compares between models of one movie.
};

/// Sets `calibration.tracks`: learns the priors, and a pupil if that explains the movie better than the simple PSF, on
/// pieces from all over the movie. The calibration has its camera, its simple PSF, any bead stack, and a first scenery,
/// whose background is improved.
LearnedTracks learn_tracks(const TrackLearning& task, const DensityMap& density, Calibration& calibration);

}  // namespace sparseloc
