#include "localize/diagnosis.h"

namespace sparseloc {
namespace {

const char* likely_psf_cause(const Calibration& calibration) {
  const Calibration::Origins& origins = calibration.origins;
  if (calibration.beads)
    return "the PSF of --beads does not fit the movie: check that both have the same optics and pixel size";
  if (origins.fwhm == Origin::given || origins.psf_shape == Origin::given)
    return "the PSF that was given is wrong: try without --fwhm and --psf";
  if (origins.fwhm == Origin::calibration) return "the calibration does not suit this movie: try without --calibration";
  return "the PSF varies over the field, molecules lie far out of focus, or the camera clips: try a smaller --roi, or "
         "give --saturation";
}

void diagnose_residual(const ResidualSums& sums, const Calibration& calibration, Warnings& warnings) {
  // Good fits of real movies reach 1.3. The second term allows for chance in a few pixels.
  const auto is_high = [](double mean, double pixels) { return mean > 1.45 + 8 / std::sqrt(pixels + 1); };
  if (is_high(sums.lit_mean(), sums.lit_pixels) && sums.lit_mean() > 1.15 * sums.dark_mean()) {
    warnings.add(
        "the model does not fit: the residual on molecules has {:.2g} times the variance of the noise, so some may be "
        "false or misplaced; likely {}",
        sums.lit_mean(), likely_psf_cause(calibration));
  } else if (is_high(sums.dark_mean(), sums.dark_pixels)) {
    warnings.add(
        "the model does not fit: the residual between molecules has {:.2g} times the variance of the noise, so some "
        "may be false; likely the background is not what --background says or has fine structure, or the camera has a "
        "fixed pattern",
        sums.dark_mean());
  }
}

void diagnose_patterns(const RowPatterns& patterns, const Calibration& calibration, Warnings& warnings) {
  constexpr double kMostShare = 0.08;
  const double limit = kMostShare + 2 / std::sqrt(static_cast<double>(patterns.rows()) + 1);
  log_debug("{:.1f}% of the rows crowd, and {:.1f}% never blink", 100 * patterns.crowding_share(),
            100 * patterns.steady_share());
  if (patterns.crowding_share() > limit) {
    warnings.add(
        "{:.0f}% of the rows are faint ones that crowd around brighter ones, and are probably false; likely {}",
        100 * patterns.crowding_share(), likely_psf_cause(calibration));
  }
  if (patterns.steady_share() > limit) {
    warnings.add(
        "{:.0f}% of the rows lie where the light never blinks, and are probably false; likely they are background or "
        "beads: try without --background and --calibration",
        100 * patterns.steady_share());
  }
}

}  // namespace

void diagnose(const FrameStats& stats, const RowPatterns& patterns, int frames, const Calibration& calibration,
              Warnings& warnings) {
  const ResidualSums& sums = stats.residual;
  // The grid of the paper's solvers leaves a residual even when the model is right.
  if (calibration.priors || calibration.tracks) {
    diagnose_residual(sums, calibration, warnings);
    diagnose_patterns(patterns, calibration, warnings);
  }
  if (stats.blank_frames > 0) {
    warnings.add("{:.0f} of {} frames are blank, constant, saturated or not numbers, and gave no molecules",
                 stats.blank_frames, frames);
  }
  const double masked = sums.masked_pixels / std::max(sums.masked_pixels + sums.lit_pixels + sums.dark_pixels, 1.0);
  if (masked > 0.01) {
    warnings.add(
        "{:.1f}% of the pixels were left out as saturated, hot, far below the offset or not numbers; molecules there "
        "are lost or less precise",
        100 * masked);
  }
  if (stats.unconverged_frames > 0) {
    warnings.add("the solver reached its iteration limit on {:.0f} of {} frames; a larger --rho usually helps",
                 stats.unconverged_frames, frames);
  }
}

}  // namespace sparseloc
