#pragma once

#include <optional>
#include <vector>

#include "calibrate/psf/power_spectrum.h"
#include "model/psf/psf_model.h"

namespace sparseloc {

/// A power spectrum and the model fitted to it, averaged over rings, for showing. Powers are relative to the noise.
struct SpectrumCurve {
  std::vector<double> cycles_per_um;
  std::vector<double> measured;
  std::vector<double> fitted;
};

struct PsfFit {
  PsfModel model;
  double width_error = 0;  ///< The relative standard error of the FWHM.
  double misfit = 0;       ///< The root mean square of the log ratio of measured to fitted power, beyond chance.
  SpectrumCurve curve;
};

/// The PSFs of each shape that best explain a spectrum.
struct PsfFits {
  PsfFit gaussian;
  PsfFit airy;
  PsfFit radial;

  /// The simplest that fits.
  const PsfFit& best() const;
};

/// Nothing when the spectrum shows too little of the molecules to tell their width.
std::optional<PsfFits> fit_psf(const PowerSpectrum& spectrum, double pixel_size_nm);

}  // namespace sparseloc
