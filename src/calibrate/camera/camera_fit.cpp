#include "calibrate/camera/camera_fit.h"

#include "calibrate/camera/bad_pixels.h"
#include "calibrate/camera/banding.h"
#include "calibrate/camera/noise.h"

namespace sparseloc {
namespace {

bool shows_gain(const std::optional<NoiseFit>& fit) { return fit && fit->slope > 4 * fit->slope_error; }

/// The line with the given slope through the measured typical variance.
NoiseModel line_through(const NoiseFit& fit, double slope) {
  // Below about one photon the noise is far from Gaussian, and single photons would pass for molecules.
  return {slope, fit.variance - slope * fit.level, std::max(square(slope), fit.variance / 10)};
}

void check_gain(double gain, const NoiseFit& fit, Warnings& warnings) {
  const auto is_near = [&](double value) {
    return std::abs(value - fit.slope) < 0.15 * fit.slope + 3 * fit.slope_error;
  };
  if (is_near(gain)) return;
  const char* hint = "check the value, since the photon counts depend on it";
  if (is_near(2 * gain)) hint = "that is as expected of an EMCCD, whose amplifier doubles the variance";
  if (is_near(1 / gain)) hint = "you may have entered its reciprocal, in photons per ADU";
  warnings.add("the gain is given as {:.4g} ADU per photon, but the movie's noise suggests {:.3g}; {}", gain, fit.slope,
               hint);
}

void check_offset(double offset, const NoiseFit& fit, Warnings& warnings) {
  // Read noise puts the dark level below the offset, by a few dozen photons at most.
  const double doubt = (fit.level - fit.dark_level()) * (0.2 + 3 * fit.slope_error / fit.slope) + 3 * fit.slope;
  const bool above_background = offset > fit.level + 3 * std::sqrt(fit.variance);
  if (above_background || offset < fit.dark_level() - doubt || offset > fit.dark_level() + doubt + 150 * fit.slope) {
    warnings.add(
        "the offset is given as {:.5g} ADU, but the movie's noise suggests {:.0f}; check the value, since the "
        "background column depends on it",
        offset, fit.dark_level());
  }
}

void apply_given(const CalibrationOptions& options, const std::optional<NoiseFit>& fit, Calibration& calibration,
                 Warnings& warnings) {
  if (options.gain) {
    calibration.camera.gain = *options.gain;
    calibration.origins.gain = Origin::given;
    if (shows_gain(fit)) check_gain(*options.gain, *fit, warnings);
  }
  if (options.dark) {
    calibration.camera.maps = options.dark->maps;
    for (float& excess : calibration.camera.maps.variance)
      excess = std::max(excess, static_cast<float>(-0.9 * calibration.camera.noise.floor));
    calibration.camera.offset = options.dark->offset;
    calibration.origins.offset = Origin::given;
    if (shows_gain(fit) && !options.offset) check_offset(options.dark->offset, *fit, warnings);
  }
  if (options.offset) {
    calibration.camera.offset = *options.offset;
    calibration.origins.offset = Origin::given;
    if (shows_gain(fit)) check_offset(*options.offset, *fit, warnings);
  }
  if (calibration.origins.gain == Origin::given) calibration.gain_error = 0;
  if (calibration.origins.offset == Origin::given || calibration.origins.offset == Origin::assumed)
    calibration.offset_range.fill(calibration.camera.offset);
  if (options.saturation) calibration.camera.saturation = *options.saturation;
}

void adopt_measured(const NoiseFit& fit, Camera& camera) {
  camera.gain = fit.slope;
  camera.offset = fit.dark_level();
  camera.noise = line_through(fit, fit.slope);
  // Whatever its read noise, a camera stays within a few photons of its dark level; the rest is for our error.
  camera.lowest =
      fit.dark_level() - 10 * fit.slope - (fit.level - fit.dark_level()) * (0.5 + 3 * fit.slope_error / fit.slope);
  if (!camera.maps.variance.empty()) camera.lowest -= 5 * std::sqrt(quantile(camera.maps.variance.values(), 1.0));
  if (fit.dark_level() > 10 * fit.slope) camera.lowest = std::max(camera.lowest, 0.0);
}

/// For a movie whose noise does not show the gain: Poisson noise, as much of it as was seen.
void assume_camera(const std::optional<NoiseFit>& fit, const PixelSurvey& survey, const CalibrationOptions& options,
                   Camera& camera) {
  camera.offset = options.offset.value_or(0);
  camera.gain = options.gain.value_or(1);
  if (fit) {
    camera.noise = line_through(*fit, options.gain.value_or(0));
    return;
  }
  const double range = survey.brightest - survey.darkest;
  const double slope = options.gain.value_or(range > 0 ? std::min(1.0, range / 200) : 1);
  camera.noise = line_through({.level = range > 0 ? survey.darkest : 0, .variance = square(slope)}, slope);
}

/// The dark frames are a second point on the line, and far from the movie's own.
void anchor_in_dark(const DarkCalibration& dark, NoiseFit& fit) {
  const double light = fit.level - dark.offset;
  const double slope = (fit.variance - dark.read_variance) / light;
  const double error = 0.05 * fit.variance / light;
  if (!(light > 0 && slope > 0) || error > fit.slope_error) return;
  fit.slope = slope;
  fit.slope_error = error;
}

void judge_gain(const NoiseFit& fit, const CalibrationOptions& options, Calibration& calibration, Warnings& warnings) {
  // The standard error rests on the few brightest spots and is itself unsure, so the interval is a wide one.
  constexpr double kErrors = 2.2;
  calibration.gain_error = kErrors * fit.slope_error / fit.slope;
  if (options.gain || fit.slope_error <= 0.07 * fit.slope) return;
  warnings.add(
      "the movie fixes the gain, and so the photon counts, only to about {:.0f}%: it is between {:.2g} and {:.2g}; "
      "give --gain if you know it",
      100 * calibration.gain_error, fit.slope - kErrors * fit.slope_error, fit.slope + kErrors * fit.slope_error);
}

/// The line's foot is the offset only for a camera with little read noise, since that passes for more photons. All that
/// is sure is that the offset lies between the foot and the background.
void judge_offset(const NoiseFit& fit, const QuietPixels& quiet, const CalibrationOptions& options,
                  Calibration& calibration, Warnings& warnings) {
  constexpr double kManyPhotons = 25;
  // Makers set the offset well above this, in ADU, so that the noise is not clipped at zero.
  constexpr double kLeastUsualOffset = 50;
  const double foot = fit.dark_level();
  const double light = fit.level - foot;
  const double doubt = light * calibration.gain_error;
  calibration.offset_range = {foot - doubt, fit.level};
  log_debug("of {:.0f} ADU of background, the skew shows {:.0f} +- {:.0f}", quiet.level - foot, quiet.skew_light,
            quiet.skew_light_error);
  const double not_photons =
      quiet.skew_light_error > 0 ? quiet.level - foot - quiet.skew_light - 3 * quiet.skew_light_error : -INFINITY;
  const bool is_odd =
      std::abs(foot) > doubt + 5 * fit.slope && foot < kLeastUsualOffset && fit.level > 2 * kLeastUsualOffset;
  const bool much_read_noise = not_photons > (is_odd ? 0 : doubt + kManyPhotons * fit.slope);
  if (options.offset || options.dark || (!much_read_noise && doubt < std::max(kManyPhotons * fit.slope, light / 4)))
    return;
  warnings.add(
      "the movie cannot fix the camera's offset, because {}: it lies between {:.0f} and {:.0f} ADU, and the background "
      "column depends on it; give --offset or --dark",
      much_read_noise ? "much of its noise is read noise" : "its gain is unsure", foot - doubt, fit.level);
}

/// A saved calibration knows the pixels of its own region only, and the margins of its own movie.
void survey_again(const Sample& sample, const CalibrationOptions& options, Calibration& calibration) {
  Camera& camera = calibration.camera;
  const PixelSurvey survey = survey_pixels(sample, camera.saturation);
  for (const Pixel hot : survey.hot_pixels) {
    const bool was_surveyed = calibration.scenery.region.contains(hot);
    if (!was_surveyed && std::ranges::find(camera.hot_pixels, hot) == camera.hot_pixels.end())
      camera.hot_pixels.push_back(hot);
  }
  if (calibration.version == 1) return;
  camera.padding = survey.padding;
  camera.banding = measure_banding(sample.core(), camera);
  if (options.dark || camera.maps.region.encloses(sample.source().region)) return;
  camera.maps = {};
  camera.maps = learn_pixel_maps(sample, camera, survey.mean, measure_quiet_pixels(sample, camera));
}

}  // namespace

void estimate_camera(const Sample& sample, const CalibrationOptions& options, Calibration& calibration,
                     Warnings& warnings) {
  Camera& camera = calibration.camera;
  const PixelSurvey survey = survey_pixels(sample, options.saturation.value_or(options.ceiling));
  camera = {.saturation = survey.saturation, .hot_pixels = survey.hot_pixels, .padding = survey.padding};
  if (options.dark) camera.maps = options.dark->maps;
  std::optional<NoiseFit> fit = fit_noise(sample.core(), camera);
  QuietPixels quiet;
  if (fit && !options.dark) {
    camera.noise = line_through(*fit, shows_gain(fit) ? fit->slope : 0);
    quiet = measure_quiet_pixels(sample, camera);
    camera.maps = learn_pixel_maps(sample, camera, survey.mean, quiet);
    if (!camera.maps.empty()) {
      fit = fit_noise(sample.core(), camera);
      quiet = {};
    }
  }
  if (fit && options.dark) anchor_in_dark(*options.dark, *fit);
  if (shows_gain(fit)) {
    adopt_measured(*fit, camera);
    judge_gain(*fit, options, calibration, warnings);
    judge_offset(*fit, quiet, options, calibration, warnings);
  } else {
    assume_camera(fit, survey, options, camera);
    calibration.origins.gain = calibration.origins.offset = Origin::assumed;
    if (!options.gain && !sample.frames().empty()) {
      warnings.add(
          "the movie's noise does not show the gain, so light is reported in ADU, not photons; give --gain and "
          "--offset");
    }
  }
  camera.banding = measure_banding(sample.core(), camera);
  apply_given(options, fit, calibration, warnings);
}

void reuse_camera(const Sample& sample, bool is_same_scene, const CalibrationOptions& options, Calibration& calibration,
                  Warnings& warnings) {
  Camera& camera = calibration.camera;
  camera.saturation = std::min(camera.saturation, options.ceiling);
  if (!is_same_scene) survey_again(sample, options, calibration);
  const std::optional<NoiseFit> fit = fit_noise(sample.core(), {.saturation = camera.saturation,
                                                                .hot_pixels = camera.hot_pixels,
                                                                .padding = camera.padding,
                                                                .maps = camera.maps});
  const double ratio = fit ? fit->variance / camera.noise.variance(static_cast<float>(fit->level)) : 1;
  if (ratio > 1.5 || ratio < 1 / 1.5) {
    warnings.add(
        "this movie's noise has {:.2g} times the variance that the calibration expects; if the camera's settings "
        "differ, calibrate on this movie",
        ratio);
  }
  apply_given(options, fit, calibration, warnings);
}

}  // namespace sparseloc
