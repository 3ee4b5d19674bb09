#include "calibrate/model_choice.h"

#include "calibrate/priors/brightness.h"
#include "calibrate/priors/density.h"
#include "calibrate/priors/track_learning.h"
#include "calibrate/scene/background_learning.h"
#include "calibrate/scene/fiducial_shapes.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Fewer frames cannot tell a background from the molecules that happen to be lit in them.
constexpr size_t kLeastFramesToLearn = 20;

/// A pupil needs many spots, which a wide field has in a few frames.
bool can_learn_pupil(const Sample& sample) {
  constexpr size_t kEnoughPixels = 150'000;
  const size_t frames = sample.frames().size();
  return frames >= kLeastFramesToLearn ||
         (sample.has_differences() && frames * sample.source().region.size().area() >= kEnoughPixels);
}

void learn_scenery(const FirstLook& look, const CalibrationOptions& options, double psf_sigma,
                   Calibration& calibration) {
  const Sample& sample = look.sample;
  calibration.version = Calibration::kVersion;
  Scenery& scenery = calibration.scenery = look.scenery;
  if (sample.frames().size() >= kLeastFramesToLearn && sample.has_differences() &&
      !options.fixed_background(calibration.camera))
    scenery.background = first_background(look.hiding_beads(sample), calibration.camera, scenery, psf_sigma);
  measure_fiducials(sample, calibration);
}

/// A PSF that varies leaves a residual on molecules, or else many faint pieces beside them.
bool hints_at_depth(const Priors& priors) {
  return priors.shape_error > 0.04 || priors.brightness.quantile(0.1F) < 0.35F * priors.brightness.quantile(0.5F);
}

void comment_on_psf(Calibration& calibration, Warnings& warnings) {
  // In radians RMS. A cylindrical lens gives about twice this, and an ordinary objective far less.
  constexpr double kDeliberateAstigmatism = 0.3;
  constexpr double kMostBeadError = 0.06;
  if (const auto& pupil = calibration.pupil;
      pupil && !calibration.beads &&
      std::hypot((*pupil)[Pupil::astigmatism_0], (*pupil)[Pupil::astigmatism_45]) > kDeliberateAstigmatism) {
    calibration.notes.emplace_back(
        "the PSF is astigmatic; x and y allow for that, and a z-stack given with --beads would also give z");
  }
  if (calibration.beads && calibration.tracks && calibration.tracks->shape_error > kMostBeadError) {
    warnings.add(
        "the PSF of --beads does not fit the movie: it misses {:.0f}% of the molecules' light, so z is not to be "
        "trusted; check that the beads were recorded with the same optics, colour and pixel size",
        100 * calibration.tracks->shape_error);
  }
}

/// Beads on the coverslip show neither what the sample's depth does to the PSF, nor how that changes over the field. A
/// pupil that is fitted to them, and then to the movie, takes their place if it explains the movie better.
LearnedTracks learn_with_beads(TrackLearning task, const DensityMap& density, const std::optional<Optics>& optics,
                               Calibration& calibration, Warnings& warnings) {
  constexpr double kGoodFit = 0.04;
  Calibration refined = calibration;
  const LearnedTracks by_beads = learn_tracks(task, density, calibration);
  if (!optics && calibration.tracks.value().shape_error < kGoodFit) return by_beads;
  task.bead_pupil = fit_pupil_to_beads(calibration.beads.value().psf, calibration.pixel_size_nm, optics);
  if (task.bead_pupil) {
    const LearnedTracks by_pupil = learn_tracks(task, density, refined);
    log_debug("the pupil costs {:.0f}, and the beads {:.0f}", by_pupil.cost, by_beads.cost);
    if (by_pupil.cost < by_beads.cost && (optics || !refined.field.is_flat())) {
      calibration = std::move(refined);
      if (const std::optional<double> height = calibration.height_nm())
        calibration.notes.push_back(fmt::format(
            "the focus lies about {:.1f} um above the coverslip, and z is the distance from it in the sample",
            *height / 1000));
      return by_pupil;
    }
  }
  if (!optics) return by_beads;
  const double scale = calibration.beads.value().z_scale =
      1 / optics->pupil(calibration.pixel_size_nm).stage_per_depth();
  const std::string outcome =
      fmt::format("so the beads' PSF is kept, with its z scaled by {:.2f} for the sample's refractive index", scale);
  if (task.bead_pupil) {
    calibration.notes.push_back("a PSF for a deeper focus does not fit the movie better, " + outcome);
  } else {
    warnings.add("no pupil with this --na and --wavelength gives the PSF of --beads, {}", outcome);
  }
  return by_beads;
}

/// Returns whether the background still needs refining.
bool choose_and_learn(const FirstLook& look, const CalibrationOptions& options, const Psf& psf,
                      Calibration& calibration, Warnings& warnings) {
  const Sample& sample = look.sample;
  const std::optional<double> fixed_background = options.fixed_background(calibration.camera);
  const DensityMap density =
      measure_density(look.hiding_beads(sample), calibration.camera, psf.sigma(), calibration.pixel_size_nm);
  const bool is_fixed = calibration.version == 1 || options.shape || options.measured_psf || calibration.beads;
  const bool may_use_pupil = !is_fixed && look.fits && can_learn_pupil(sample);
  const auto has_more_than_molecules = [&] {
    return !calibration.scenery.is_empty() || calibration.camera.banding != Banding();
  };
  // Only the track sampler cuts a wide field into tiles, and passes over its empty pixels.
  const bool is_wide = calibration.version > 1 && sample.core().source().region != sample.source().region;
  const bool needs_tracks =
      !sample.frames().empty() && (look.persistence > 0 || has_more_than_molecules() || calibration.beads || is_wide);
  // No real PSF is a Gaussian at every depth, so a spectrum that is one within its noise shows a thin sample.
  constexpr double kWithinNoise = 1e-3;
  if (!needs_tracks && (!may_use_pupil || look.fits->gaussian.misfit < kWithinNoise)) {
    calibration.priors = learn_priors(sample, calibration.camera, psf, fixed_background, density);
    if (!may_use_pupil || !hints_at_depth(*calibration.priors)) return false;
  }
  const TrackLearning task{sample, fixed_background, look.persistence, may_use_pupil, options.fwhm_nm};
  const bool unsettled = (calibration.beads ? learn_with_beads(task, density, options.optics, calibration, warnings)
                                            : learn_tracks(task, density, calibration))
                             .needs_refining;
  comment_on_psf(calibration, warnings);
  if (calibration.pupil || calibration.beads || calibration.tracks.value().follows_tracks() ||
      has_more_than_molecules() || is_wide) {
    calibration.priors.reset();
    return unsettled;
  }
  // Lone frames with one PSF have a faster sampler of their own.
  calibration.tracks.reset();
  if (!calibration.priors)
    calibration.priors = learn_priors(sample, calibration.camera, psf, fixed_background, density);
  return false;
}

}  // namespace

void learn_model(const FirstLook& look, const CalibrationOptions& options, Calibration& calibration,
                 Warnings& warnings) {
  const Sample& sample = look.sample;
  const Psf psf(calibration.psf, calibration.pixel_size_nm);
  const std::optional<double> fixed_background = options.fixed_background(calibration.camera);
  const bool has_model = calibration.priors || calibration.tracks;
  if (has_model &&
      (calibration.version == 1 || calibration.scenery.belongs_to(sample.fingerprint(), sample.source().region)))
    return;
  if (calibration.version > 1) learn_scenery(look, options, psf.sigma(), calibration);
  bool needs_refining = !calibration.scenery.background.epochs.empty();
  if (!has_model) {
    needs_refining = choose_and_learn(look, options, psf, calibration, warnings);
  } else if (!calibration.tracks && (!calibration.scenery.is_empty() || calibration.camera.banding != Banding())) {
    // The saved priors are of a plain field, and all else is fitted with tracks.
    calibration.priors.reset();
    needs_refining = learn_tracks({sample, fixed_background, look.persistence, false, {}},
                                  measure_density(look.hiding_beads(sample), calibration.camera, psf.sigma(),
                                                  calibration.pixel_size_nm),
                                  calibration)
                         .needs_refining;
  }
  if (needs_refining) refine_background(sample, calibration);
}

}  // namespace sparseloc
