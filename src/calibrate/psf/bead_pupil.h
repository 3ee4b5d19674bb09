#pragma once

#include <optional>

#include "model/psf/pupil.h"

namespace sparseloc {

/// What the user says of the objective and the sample.
struct Optics {
  double na = 0;
  double wavelength_nm = 0;  ///< Of the emitted light.
  double sample_index = 0;
  double immersion_index = 1.518;

  /// An ideal pupil with these optics, at the coverslip.
  Pupil pupil(double pixel_size_nm) const;
};

/// The pupil that gives the beads' PSF, with its planes in the sample if the optics are known. Nothing if no pupil of
/// ours comes near it, as for a phase mask.
std::optional<Pupil> fit_pupil_to_beads(const PsfStack& beads, double pixel_size_nm,
                                        const std::optional<Optics>& optics);

}  // namespace sparseloc
