#include "calibrate/model_choice.h"

#include "calibrate/priors/brightness.h"
#include "calibrate/priors/density.h"
#include "calibrate/priors/track_learning.h"
#include "calibrate/scene/background_learning.h"
#include "calibrate/scene/fiducial_search.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Fewer frames cannot tell a background from the molecules that happen to be lit in them, nor learn a pupil.
constexpr size_t kLeastFramesToLearn = 20;

Scenery first_scenery(const ModelEvidence& evidence, const Calibration& calibration, double psf_sigma) {
  const Sample& sample = evidence.sample;
  Scenery scenery{sample.source().region,
                  {},
                  find_fiducials(sample, calibration.camera, psf_sigma, evidence.persistence),
                  sample.fingerprint()};
  // In a movie of a few on-times, molecules look as static as the background.
  const bool is_long_enough = std::pow(evidence.persistence, sample.source().frames / 4.0) < 0.1;
  if (sample.frames().size() < kLeastFramesToLearn || !sample.has_differences() || !is_long_enough ||
      evidence.options.fixed_background(calibration.camera))
    return scenery;
  scenery.background = first_background_maps(sample, calibration.camera, scenery.fiducials, psf_sigma);
  log_debug("at first sight: {} beads, and {} background", scenery.fiducials.size(),
            scenery.background.epochs.empty() ? "a smooth" : "a structured");
  return scenery;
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
      pupil && std::hypot((*pupil)[Pupil::astigmatism_0], (*pupil)[Pupil::astigmatism_45]) > kDeliberateAstigmatism) {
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

/// Returns what `learn_tracks` does.
bool choose_and_learn(const ModelEvidence& evidence, const Psf& psf, Calibration& calibration, Warnings& warnings) {
  const auto& [sample, options, fits, persistence] = evidence;
  const std::optional<double> fixed_background = options.fixed_background(calibration.camera);
  const DensityMap density = measure_density(sample, calibration.camera, psf.sigma(), calibration.pixel_size_nm);
  const bool is_fixed = calibration.version == 1 || options.shape || options.measured_psf || calibration.beads;
  const bool may_use_pupil = !is_fixed && fits && sample.frames().size() >= kLeastFramesToLearn;
  const bool needs_tracks =
      !sample.frames().empty() && (persistence > 0 || !calibration.scenery.is_empty() || calibration.beads);
  // No real PSF is a Gaussian at every depth, so a spectrum that is one within its noise shows a thin sample.
  constexpr double kWithinNoise = 1e-3;
  if (!needs_tracks && (!may_use_pupil || fits->gaussian.misfit < kWithinNoise)) {
    calibration.priors = learn_priors(sample, calibration.camera, psf, fixed_background, density);
    if (!may_use_pupil || !hints_at_depth(*calibration.priors)) return false;
  }
  const bool settled =
      learn_tracks({sample, fixed_background, persistence, may_use_pupil, options.fwhm_nm}, density, calibration);
  comment_on_psf(calibration, warnings);
  if (calibration.pupil || calibration.beads || calibration.tracks.value().follows_tracks() ||
      !calibration.scenery.is_empty()) {
    calibration.priors.reset();
    return settled;
  }
  // Lone frames with one PSF have a faster sampler of their own.
  calibration.tracks.reset();
  if (!calibration.priors)
    calibration.priors = learn_priors(sample, calibration.camera, psf, fixed_background, density);
  return settled;
}

}  // namespace

void learn_model(const ModelEvidence& evidence, Calibration& calibration, Warnings& warnings) {
  const Sample& sample = evidence.sample;
  const Psf psf(calibration.psf, calibration.pixel_size_nm);
  Scenery& scenery = calibration.scenery;
  const bool has_model = calibration.priors || calibration.tracks;
  if (has_model && (calibration.version == 1 || scenery.belongs_to(sample.fingerprint(), sample.source().region)))
    return;
  if (calibration.version > 1) scenery = first_scenery(evidence, calibration, psf.sigma());
  const bool background_is_settled = !has_model && choose_and_learn(evidence, psf, calibration, warnings);
  if (scenery.is_empty()) return;
  if (!calibration.tracks) {
    // The saved priors are of a plain field, and the scenery of this one is learned with tracks.
    calibration.priors.reset();
    learn_tracks({sample, evidence.options.fixed_background(calibration.camera), evidence.persistence, false, {}},
                 measure_density(sample, calibration.camera, psf.sigma(), calibration.pixel_size_nm), calibration);
  }
  match_fiducial_depths(sample, calibration.camera, DepthPsf(calibration.psf_stack()), scenery.fiducials);
  if (background_is_settled && scenery.fiducials.empty()) return;
  if (!evidence.options.fixed_background(calibration.camera))
    refine_background(sample, evidence.persistence, calibration);
}

}  // namespace sparseloc
