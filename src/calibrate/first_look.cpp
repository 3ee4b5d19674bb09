#include "calibrate/first_look.h"

#include "calibrate/priors/blinking.h"
#include "calibrate/scene/fiducial_search.h"
#include "calibrate/scene/unresolved.h"
#include "core/log.h"

namespace sparseloc {
namespace {

std::optional<PsfFits> fit_spectrum(const Sample& sample, const Calibration& calibration, Sample::Spacing spacing) {
  return fit_psf(measure_power_spectrum(sample, calibration.camera, spacing), calibration.pixel_size_nm);
}

/// Measures how long the molecules last, and the PSF: from the frames themselves if they hardly change.
void measure_molecules(const Calibration& calibration, FirstLook& look) {
  // Chance alone makes a crowd's spots seem to last a few frames.
  constexpr double kClearlyLasting = 8;
  const double spot_frames = look.scenery.spot_frames;
  const int frames = look.sample.source().frames;
  look.persistence = measure_persistence(look.hiding_beads(look.sample.core()), calibration.camera);
  const bool hardly_changes =
      frames > 2 && spot_frames > std::max(0.25 * frames, std::min(kClearlyLasting, frames - 1.0));
  if (hardly_changes || spot_frames > kClearlyLasting)
    look.persistence = std::max(look.persistence, 1 - 1 / spot_frames);
  look.sample.allow_for(spot_frames);
  const Sample core = look.hiding_beads(look.sample.core());
  // A molecule that moves between neighbouring frames would distort the spectrum of their difference.
  look.fits = fit_spectrum(core, calibration,
                           hardly_changes         ? Sample::Spacing::alone
                           : look.persistence > 0 ? Sample::Spacing::apart
                                                  : Sample::Spacing::adjacent);
  if (!look.fits && spot_frames > 0) look.fits = fit_spectrum(core, calibration, Sample::Spacing::alone);
}

/// In pixels; good enough to find spots by.
double rough_sigma(const Sample& sample, const CalibrationOptions& options, const Calibration& calibration,
                   bool is_saved) {
  constexpr double kUsualSigmaNm = 130;
  constexpr size_t kPairs = 24;
  double sigma_nm = kUsualSigmaNm;
  if (options.fwhm_nm || options.measured_psf) {
    sigma_nm = options.fwhm_nm ? *options.fwhm_nm / kFwhmPerSigma : options.measured_psf->sigma_nm();
  } else if (is_saved) {
    sigma_nm = calibration.psf.sigma_nm();
  } else {
    const Sample few = sample.core().thinned(kPairs);
    for (const Sample::Spacing spacing : {Sample::Spacing::apart, Sample::Spacing::alone}) {
      if (const std::optional<double> sigma =
              fit_gaussian_sigma(measure_power_spectrum(few, calibration.camera, spacing)))
        return std::max(*sigma, 0.7);
    }
  }
  return std::clamp(sigma_nm / calibration.pixel_size_nm, 0.7, 8.0);
}

}  // namespace

Sample FirstLook::hiding_beads(const Sample& part) const {
  if (scenery.fiducials.empty() || scenery.beads_alone) return part;
  return part.through([this, region = part.source().region](Image pixels, FrameNumber frame) {
    mask_fiducials(scenery.fiducials, frame, region, pixels);
    return pixels;
  });
}

FirstLook take_first_look(const Sample& sample, const CalibrationOptions& options, const Calibration& calibration,
                          bool is_saved) {
  const Rect region = sample.source().region;
  FirstLook look{sample, {}, 0, calibration.scenery};
  if (!options.with_priors || calibration.version == 1) {
    look.fits = fit_spectrum(sample.core(), calibration, Sample::Spacing::adjacent);
    return look;
  }
  Scenery& scenery = look.scenery;
  if (!scenery.belongs_to(sample.fingerprint(), region)) {
    scenery = {region, {{}, region}, {}, sample.fingerprint()};
    const double sigma = rough_sigma(sample, options, calibration, is_saved);
    SpotCensus census = take_census(sample, calibration.camera, sigma);
    scenery.unresolved = find_unresolved(sample.core(), calibration.camera, sigma, census.typical_height);
    const Sample resolved = sample.without(scenery.unresolved);
    if (resolved.frames() != sample.frames()) census = take_census(resolved, calibration.camera, sigma);
    find_fiducials(census, resolved, calibration.camera, sigma, scenery);
    scenery.spot_frames = mean_spot_frames(census, resolved);
    log_debug("{} plain spots of {:.0f} ADU last {:.1f} frames; {} beads; {} jumps", census.histories.size(),
              census.typical_height, scenery.spot_frames, scenery.fiducials.size(), census.jumps.size());
  }
  look.sample = sample.without(scenery.unresolved);
  measure_molecules(calibration, look);
  return look;
}

}  // namespace sparseloc
