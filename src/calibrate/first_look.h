#pragma once

#include "calibrate/base.h"
#include "calibrate/calibrate.h"

namespace sparseloc {

/// What plain statistics and plain spots show of a movie, before any molecule is fitted.
struct FirstLook {
  Sample sample;  ///< The frames that show molecules, and can be resolved.
  Base base;
  std::optional<PsfFits> fits;  ///< To the power spectrum, unless the base contradicts them.
  double persistence = 0;       ///< The chance that a molecule which is lit stays so for another frame.
  Scenery scenery;  ///< The calibration's if that is of this movie; else a new one, still without a background.

  /// A part of the sample with its beads left out.
  Sample hiding_beads(const Sample& part) const;
};

/// The calibration has its camera, and a PSF if `is_saved`.
FirstLook take_first_look(const Sample& sample, const CalibrationOptions& options, const Calibration& calibration,
                          bool is_saved);

}  // namespace sparseloc
