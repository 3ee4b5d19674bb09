#pragma once

#include <string>

#include "calibrate/calibration.h"
#include "render/views.h"

namespace sparseloc {

// The report's figures of what was learned. Each is empty when there is nothing of its kind.

/// The PSF at several depths; with beads also the stack, the PSF's sections, and the precision to expect of a molecule
/// of `photons` on a background of `background` photons.
std::string psf_figures(const Calibration& calibration, double photons, double background);

/// The background map, and the beads in the movie.
std::string scenery_figures(const Calibration& calibration, const std::optional<Views>& views);

}  // namespace sparseloc
