#pragma once

#include <limits>

#include "calibrate/calibration.h"
#include "calibrate/camera/pixel_maps.h"
#include "calibrate/psf/bead_pupil.h"
#include "calibrate/sample.h"

namespace sparseloc {

/// What the user knows. Each wins over the estimate, with a warning when the movie contradicts it.
struct CalibrationOptions {
  double pixel_size_nm = 0;
  Origin pixel_size_origin = Origin::given;
  std::optional<double> fwhm_nm{};
  std::optional<PsfShape> shape{};         ///< Gaussian or Airy.
  std::optional<PsfModel> measured_psf{};  ///< Excludes the two above.
  std::optional<double> offset{};
  std::optional<double> gain{};
  std::optional<double> saturation{};
  std::optional<double> background{};  ///< A fixed level in ADU, for learning the priors.
  bool background_at_offset = false;
  std::optional<DarkCalibration> dark{};
  std::optional<BeadCalibration> beads{};
  bool is_bead_stack = false;  ///< The movie is the one stack that `beads` were measured on.
  std::optional<double> z_scale{};
  std::optional<Optics> optics{};  ///< With `beads`, for a sample that is not like the immersion medium.
  bool with_priors = true;         ///< False for the paper's solvers, which need only the camera and the simple PSF.
  Size frame{};                    ///< Of a full frame.
  double ceiling = std::numeric_limits<double>::infinity();  ///< The largest value that the file could hold.

  /// The level that the two background options ask for, if they do.
  std::optional<double> fixed_background(const Camera& camera) const {
    return background_at_offset ? camera.offset : background;
  }
};

/// Estimates whatever is not given from a bounded sample of the movie. With `saved`, takes it from there instead,
/// and uses the movie only to check it. Throws, naming the option to give, when the PSF cannot be told.
Calibration calibrate(const FrameSource& source, const CalibrationOptions& options,
                      const std::optional<Calibration>& saved = {});

}  // namespace sparseloc
