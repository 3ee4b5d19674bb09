#pragma once

#include "calibrate/calibrate.h"

namespace sparseloc {

/// What plain statistics and plain spots show of a movie, before any molecule is fitted.
struct FirstLook {
  Sample sample;  ///< Without the frames that cannot be resolved.
  std::optional<PsfFits> fits;
  double persistence = 0;  ///< The chance that a molecule which is lit stays so for another frame.
  Scenery scenery;         ///< The calibration's if that is of this movie; else a new one, still without a background.

  /// A part of the sample with its beads left out.
  Sample hiding_beads(const Sample& part) const;
};

/// The calibration has its camera, and a PSF if `is_saved`.
FirstLook take_first_look(const Sample& sample, const CalibrationOptions& options, const Calibration& calibration,
                          bool is_saved);

}  // namespace sparseloc
