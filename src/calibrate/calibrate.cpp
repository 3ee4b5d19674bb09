#include "calibrate/calibrate.h"

#include "calibrate/camera/camera_fit.h"
#include "calibrate/select.h"
#include "core/error.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

const PsfFit& fit_of_shape(const PsfFits& fits, PsfShape shape) {
  if (shape == PsfShape::gaussian) return fits.gaussian;
  return shape == PsfShape::airy ? fits.airy : fits.radial;
}

/// Warns when a PSF that was given, or saved, is not the movie's.
void check_psf(const Calibration& calibration, const PsfFits& fits, Warnings& warnings) {
  const PsfModel& psf = calibration.psf;
  const PsfFit& same_shape = psf.shape == PsfShape::image ? fits.best() : fit_of_shape(fits, psf.shape);
  const double ratio = psf.fwhm_nm / same_shape.model.fwhm_nm;
  if (calibration.origins.fwhm == Origin::estimated && calibration.origins.psf_shape == Origin::estimated) return;
  // The spectrum shows the mean over depth, which is wider than the focus of a PSF that follows depth.
  if (calibration.beads() ||
      (calibration.pupil() && calibration.origins.fwhm == Origin::given && ratio < 1 && ratio > 0.8))
    return;
  if (std::abs(ratio - 1) > (psf.shape == PsfShape::image ? 0.1 : 0.04) + 3 * same_shape.width_error) {
    warnings.add(
        "the PSF in use has a FWHM of {:.0f} nm, but the movie suggests {:.0f} nm; a PSF that is too {}; check {}",
        psf.fwhm_nm, same_shape.model.fwhm_nm, ratio < 1 ? "narrow splits molecules" : "wide merges molecules",
        psf.shape == PsfShape::image                ? "--psf and --psf-pixel-size"
        : calibration.origins.fwhm == Origin::given ? "--fwhm and --pixel-size"
                                                    : "that the calibration suits this movie");
  }
  constexpr double kClearMisfit = 0.08;
  if (calibration.origins.psf_shape != Origin::estimated && !calibration.pupil() && psf.shape != PsfShape::image &&
      same_shape.misfit > kClearMisfit) {
    warnings.add("the PSF in use is {}, but the movie suggests {}; the wrong shape can add false molecules",
                 name_of(psf.shape), name_of(fits.best().model.shape));
  }
}

void estimate_psf(const FirstLook& look, const CalibrationOptions& options, Calibration& calibration,
                  Warnings& warnings) {
  const auto& [sample, base, fits, persistence, scenery] = look;
  const bool width_given = options.fwhm_nm || options.measured_psf || options.beads;
  if (!fits && base.is_sure()) {
    calibration.psf = {PsfShape::gaussian, kFwhmPerSigma * base.sigma * calibration.pixel_size_nm};
    return;
  }
  if (!fits) {
    if (!width_given && !(sample.frames().empty() && sample.is_exhaustive())) {
      fail("the movie shows too few molecules to measure the PSF; give --fwhm, or --calibration from a similar movie");
    }
    // Nothing will be found in a blank movie, so any width serves.
    calibration.psf = {PsfShape::gaussian, (options.beads ? options.beads->psf.fwhm() : 3) * calibration.pixel_size_nm};
    calibration.origins.psf_shape = calibration.origins.fwhm = Origin::assumed;
    return;
  }
  // For the paper's solvers, a width alone means the paper's Gaussian.
  const bool as_in_paper = options.fwhm_nm && !options.with_priors && !options.shape;
  if (as_in_paper) calibration.origins.psf_shape = Origin::assumed;
  const PsfFit& fit = options.shape || as_in_paper ? fit_of_shape(*fits, options.shape.value_or(PsfShape::gaussian))
                      : sample.has_differences()   ? fits->best()
                                                   : fits->gaussian;
  calibration.psf = fit.model;
  if (width_given) return;
  if (!sample.has_differences()) {
    warnings.add(
        "the PSF was measured on a single picture, where dense structure makes it look too wide; give --fwhm if you "
        "know it");
  } else if (fit.width_error > 0.02 && !base.is_sure()) {
    warnings.add("the movie fixes the PSF's width only to about {:.0f}%; give --fwhm if you know it",
                 100 * fit.width_error);
  }
}

void apply_given_psf(const CalibrationOptions& options, Calibration& calibration) {
  if (options.shape) calibration.psf = {*options.shape, calibration.psf.fwhm_nm};
  if (options.fwhm_nm) calibration.psf.fwhm_nm = *options.fwhm_nm;
  if (options.measured_psf) calibration.psf = *options.measured_psf;
  if (options.shape || options.measured_psf) calibration.origins.psf_shape = Origin::given;
  if (options.fwhm_nm || options.measured_psf) calibration.origins.fwhm = Origin::given;
  check_fwhm(calibration.psf.fwhm_nm, calibration.pixel_size_nm);
}

/// A saved calibration, fitted to this movie's frame size and pixel size.
Calibration adopt(Calibration saved, const CalibrationOptions& options, Warnings& warnings) {
  saved.origins = {options.pixel_size_origin, Origin::calibration, Origin::calibration,
                   Origin::calibration,       Origin::calibration, saved.origins.saturation};
  warnings.add_all(saved.warnings);
  if (options.pixel_size_nm != saved.pixel_size_nm) {
    warnings.add("the pixel size is {} nm, but the calibration was made with {} nm; its PSF is kept as wide in pixels",
                 options.pixel_size_nm, saved.pixel_size_nm);
    saved.psf.fwhm_nm *= options.pixel_size_nm / saved.pixel_size_nm;
    saved.pixel_size_nm = options.pixel_size_nm;
  }
  if (saved.frame != options.frame) {
    log_info("the calibration is of {}x{} frames, so its maps of the pixels and the density are not used",
             saved.frame.width, saved.frame.height);
    saved.frame = options.frame;
    saved.camera.hot_pixels.clear();
    saved.camera.maps = {};
    saved.scenery = {};
    if (saved.pupil()) saved.set_pupil(LearnedPupil{saved.pupil()->mean});

    if (saved.tracks) saved.tracks->density = {};
  }
  // Priors that were learned with a pupil or with beads mean nothing for another PSF.
  if (options.beads || options.shape || options.measured_psf || (options.fwhm_nm && saved.pupil())) {
    if (saved.has_depth() || options.beads) saved.tracks.reset();
    saved.depth_psf = {};
    saved.notes.clear();
  }
  // The fiducials' shapes were measured against the PSF that is replaced.
  if (options.beads || options.shape || options.measured_psf || options.fwhm_nm) saved.scenery.source.clear();
  if (options.beads || options.dark) saved.is_basic = false;

  return saved;
}

void apply_beads(const CalibrationOptions& options, Calibration& calibration) {
  if (options.beads) {
    calibration.depth_psf = BeadPsf{*options.beads};
    calibration.origins.psf_shape = calibration.origins.fwhm = Origin::given;
  }
  if (!options.z_scale) return;
  if (!calibration.beads()) fail<UsageError>("--z-scale needs --beads, or a calibration that was made with them");
  if (calibration.height_nm())
    fail<UsageError>("--z-scale cannot go with this calibration, whose z is already the distance in the sample");
  std::get<BeadPsf>(calibration.depth_psf).stack.z_scale = *options.z_scale;
}

/// The paper's solvers have one PSF and a smooth background.
void keep_papers_model(Calibration& calibration) {
  calibration.tracks.reset();
  calibration.depth_psf = {};
  calibration.camera.banding = {};
  calibration.notes.clear();
  calibration.scenery = {calibration.scenery.region};
  if (!calibration.camera.maps.from_dark) calibration.camera.maps = {};
}

}  // namespace

Calibration calibrate(const FrameSource& source, const CalibrationOptions& options,
                      const std::optional<Calibration>& saved) {
  Warnings warnings;
  const Sample sample(source);
  if (sample.frames().empty()) warnings.add("every frame that was sampled is blank or constant");
  Calibration calibration{
      .pixel_size_nm = options.pixel_size_nm, .frame = options.frame, .origins = {options.pixel_size_origin}};
  if (saved) calibration = adopt(*saved, options, warnings);
  CameraFit camera(sample, options, calibration, saved.has_value());

  const FirstLook look = take_first_look(camera.illuminated(), options, calibration, saved.has_value());
  if (!saved) estimate_psf(look, options, calibration, warnings);
  apply_given_psf(options, calibration);
  apply_beads(options, calibration);
  if (!saved) calibration.scenery = {source.region, {{}, source.region}};
  if (options.with_priors) {
    select_model(look, options, camera, calibration, warnings);
  } else {
    keep_papers_model(calibration);
  }

  camera.comment(warnings);
  if (look.fits) {
    calibration.spectrum =
        (calibration.has_depth() ? look.fits->radial : fit_of_shape(*look.fits, calibration.psf.shape)).curve;
    if (sample.has_differences()) check_psf(calibration, *look.fits, warnings);
  }
  for (const std::string& note : calibration.notes) log_info("note: {}", note);
  calibration.warnings = warnings.lines();
  return calibration;
}

}  // namespace sparseloc
