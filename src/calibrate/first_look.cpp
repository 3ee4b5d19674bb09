#include "calibrate/first_look.h"

#include "calibrate/priors/blinking.h"
#include "calibrate/scene/fiducial_search.h"
#include "calibrate/scene/unresolved.h"
#include "core/filters.h"
#include "core/log.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// The spectrum sees all molecules, however dense, but also all else that changes. Plain spots tell when it is misled.
std::optional<PsfFits> fit_spectrum(const Sample& sample, const Calibration& calibration, const Base& base,
                                    Sample::Spacing spacing) {
  const double pixel = calibration.pixel_size_nm;
  std::optional<PsfFits> fits = fit_psf(measure_power_spectrum(sample, calibration.camera, spacing), pixel);
  const double ratio = fits && base.is_sure() ? fits->gaussian.model.sigma_nm() / pixel / base.sigma : 1;
  return ratio > 0.7 && ratio < 1.45 ? fits : std::nullopt;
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
  look.fits = fit_spectrum(core, calibration, look.base,
                           hardly_changes         ? Sample::Spacing::alone
                           : look.persistence > 0 ? Sample::Spacing::apart
                                                  : Sample::Spacing::adjacent);
  if (!look.fits && spot_frames > 0) look.fits = fit_spectrum(core, calibration, look.base, Sample::Spacing::alone);
}

/// In pixels, if it is known.
std::optional<double> known_sigma(const CalibrationOptions& options, const Calibration& calibration, bool is_saved) {
  if (options.fwhm_nm) return *options.fwhm_nm / kFwhmPerSigma / calibration.pixel_size_nm;
  if (!options.measured_psf && !is_saved) return std::nullopt;
  return options.measured_psf.value_or(calibration.psf).sigma_nm() / calibration.pixel_size_nm;
}

/// Dark frames have taught the camera, and would teach the PSF nothing.
Sample lit_frames(const Sample& sample, const Sample& core, const Camera& camera, double sigma) {
  const Camera unclipped = camera.unclipped();
  return sample.showing([&](FrameNumber frame) {
    Image pixels = core.read(frame, unclipped);
    fill_missing(pixels);
    return !find_spots(pixels, camera.noise, sigma).empty();
  });
}

/// Dyes that stay lit may be too faint for a plain spot in any one frame, and clear in the mean of a few.
void look_at_means(const Camera& camera, double sigma, FirstLook& look) {
  constexpr int kFrames = 8;
  const Sample core = look.hiding_beads(look.sample.core());
  const FrameSource& source = core.source();
  if (source.frames - source.first < 4 * kFrames) return;
  const Sample means = core.through([&](const Image& pixels, FrameNumber frame) {
    Image mean(pixels.size());
    for (int i = 0; i < kFrames; ++i)
      add_scaled(mean, core.read(std::min(frame, source.frames - kFrames + 1) + i, camera), 1.0F / kFrames);
    return mean;
  });
  Camera calm = camera;
  calm.noise = {camera.noise.slope / kFrames, camera.noise.intercept / kFrames, camera.noise.floor / kFrames};
  const Base base = measure_base(means, calm, sigma);
  // A speck of dirt is no population, and molecules that blink are dimmer in the mean.
  if (base.spots_per_frame < std::max(2.0, 3 * look.base.spots_per_frame) || base.light < look.base.light / 2) return;
  look.base = base;
  look.scenery.spot_frames = mean_spot_frames(take_census(means, calm, std::max(base.sigma, kLeastSpotSigma)), means);
}

/// Finds the frames that cannot be resolved, and the beads, and measures how long spots last.
void survey_scene(const Camera& camera, double sigma, FirstLook& look) {
  Scenery& scenery = look.scenery;
  const auto plain_height = [&] { return static_cast<float>(look.base.light / (2 * kPi * square(sigma))); };
  const auto find_beads = [&](const Sample& sample) {
    SpotCensus census = take_census(sample, camera, sigma);
    // A cell's bumps may outnumber the molecules, which would then be bright enough to pass for beads.
    // Beads that move seem to blink to the base, but not to the census, which follows them.
    if (look.base.blinks) {
      const float blinking = std::min(plain_height(), blinking_height(census, sample.frames().size()));
      census.typical_height = std::max(census.typical_height, blinking / 3);
    }
    scenery.fiducials.clear();
    find_fiducials(census, sample, camera, sigma, scenery);
    scenery.spot_frames = mean_spot_frames(census, sample);
    if (!scenery.fiducials.empty()) look.base = measure_base(look.hiding_beads(sample.core()), camera, sigma);
    return census.typical_height;
  };
  const float height = find_beads(look.sample);
  find_unresolved(look.sample, camera, sigma, std::max(height, plain_height() / 3), scenery);
  if (!scenery.unresolved.empty()) find_beads(look.sample.without(scenery.unresolved));
  if (look.base.spots_per_frame < 1) look_at_means(camera, sigma, look);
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
  constexpr double kUsualSigmaNm = 130;
  const Rect region = sample.source().region;
  const Camera& camera = calibration.camera;
  const std::optional<double> known = known_sigma(options, calibration, is_saved);
  double sigma = std::clamp(known.value_or(kUsualSigmaNm / calibration.pixel_size_nm), kLeastSpotSigma, 8.0);
  const Sample clean = sample.without_spikes(camera.noise);
  FirstLook look{lit_frames(clean, clean.core(), camera, sigma), {}, {}, 0, calibration.scenery};
  look.base = measure_base(look.sample.core(), camera, sigma);
  if (!known) sigma = std::max(look.base.sigma, kLeastSpotSigma);
  if (!options.with_priors || calibration.is_basic) {
    find_unresolved(look.sample, camera, sigma, static_cast<float>(look.base.light / (2 * kPi * square(sigma))),
                    look.scenery);
    look.fits = fit_spectrum(look.sample.without(look.scenery.unresolved).core(), calibration, look.base,
                             Sample::Spacing::adjacent);
    return look;
  }
  if (!look.scenery.belongs_to(sample.fingerprint(), region)) {
    look.scenery = {region, {{}, region}, {}, sample.fingerprint()};
    look.scenery.beads_alone = options.is_bead_stack;
    if (!options.is_bead_stack) survey_scene(camera, sigma, look);
  }
  log_debug("{} plain spots have a sigma of {:.2f} pixels and {:.0f} ADU, and last {:.1f} frames; {} beads",
            look.base.spots, look.base.sigma, look.base.light, look.scenery.spot_frames, look.scenery.fiducials.size());
  look.sample = look.sample.without(look.scenery.unresolved);
  if (!look.scenery.fiducials.empty())
    look.sample = lit_frames(look.sample, look.hiding_beads(look.sample.core()), camera, sigma);
  measure_molecules(calibration, look);
  // A track has one depth, and the beads have another in each plane.
  if (options.is_bead_stack) look.persistence = 0;
  return look;
}

}  // namespace sparseloc
