#include "calibrate/camera/camera_fit.h"

#include "calibrate/camera/bad_pixels.h"
#include "calibrate/camera/banding.h"
#include "core/filters.h"
#include "core/numeric.h"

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

/// Without the frames in which the laser is off. Those show the foot of the noise, and nothing else of use.
Sample illuminated_part(const Sample& sample, const Camera& camera, double dark_level) {
  const Sample core = sample.core();
  const auto light_in = [&](FrameNumber frame) { return rough_median(core.read(frame, camera)) - dark_level; };
  const Sample few = core.thinned(20);
  std::vector<double> lights(few.frames().size());
  std::ranges::transform(few.frames(), lights.begin(), light_in);
  const double lit = quantile(lights, 0.85);
  const bool has_dark = quantile(lights, 0.0) < lit / 10 && lit > 5 * camera.noise.slope;
  return has_dark ? sample.showing([&](FrameNumber frame) { return light_in(frame) > lit / 10; }) : sample;
}

/// A saved calibration knows the pixels of its own region only, and the margins and the clipping of its own movie.
void survey_again(const Sample& sample, const CalibrationOptions& options, Calibration& calibration) {
  Camera& camera = calibration.camera;
  const PixelSurvey survey = survey_pixels(sample, options.ceiling);
  const bool is_outshone = survey.brightest > camera.saturation && calibration.origins.saturation != Origin::given;
  camera.saturation = is_outshone ? survey.saturation : std::min(camera.saturation, survey.saturation);
  for (const Pixel hot : survey.hot_pixels) {
    const bool was_surveyed = calibration.scenery.region.contains(hot);
    if (!was_surveyed && std::ranges::find(camera.hot_pixels, hot) == camera.hot_pixels.end())
      camera.hot_pixels.push_back(hot);
  }
  if (calibration.is_basic) return;
  camera.padding = survey.padding;
  camera.banding = measure_banding(sample.core(), camera);
  if (options.dark || camera.maps.region.encloses(sample.source().region)) return;
  camera.maps = {};
  camera.maps = learn_pixel_maps(sample, camera, survey.mean, measure_quiet_pixels(sample, camera));
}

}  // namespace

CameraFit::CameraFit(const Sample& sample, const CalibrationOptions& options, Calibration& calibration, bool is_saved)
    : options_(options), calibration_(calibration), is_saved_(is_saved), illuminated_(sample) {
  is_saved ? reuse(sample) : estimate(sample);
  apply_given();
}

void CameraFit::estimate(const Sample& sample) {
  Camera& camera = calibration_.camera;
  const PixelSurvey survey = survey_pixels(sample, options_.saturation.value_or(options_.ceiling));
  camera = {.saturation = survey.saturation, .hot_pixels = survey.hot_pixels, .padding = survey.padding};
  if (options_.dark) camera.maps = options_.dark->maps;
  // A few cosmic rays outweigh all the noise, and it takes a first fit to find them.
  for (const bool knows_noise : {false, true}) {
    fit_ = fit_noise(knows_noise ? sample.core().without_spikes(camera.noise) : sample.core(), camera);
    if (!fit_) break;
    camera.noise = line_through(*fit_, shows_gain(fit_) ? fit_->slope : 0);
  }
  if (fit_ && shows_gain(fit_)) illuminated_ = illuminated_part(sample, camera, fit_->dark_level());
  if (fit_ && !options_.dark) {
    quiet_ = measure_quiet_pixels(illuminated_, camera);
    camera.maps = learn_pixel_maps(illuminated_, camera, survey.mean, quiet_);
    if (!camera.maps.empty()) {
      const NoiseFit first = *fit_;
      fit_ = fit_noise(illuminated_.core().without_spikes(camera.noise), camera).value_or(first);
      // Dark frames are a far point on the line.
      if (fit_->slope_error > 2 * first.slope_error)
        fit_ = {fit_->level, fit_->variance, first.slope, first.slope_error};
      quiet_ = {};
    }
  }
  if (fit_ && options_.dark) anchor_in_dark(*options_.dark, *fit_);
  if (fit_ && shows_gain(fit_)) {
    adopt_measured(*fit_);
  } else {
    assume_camera(fit_, survey, options_, camera);
    calibration_.origins.gain = calibration_.origins.offset = Origin::assumed;
  }
  camera.banding = measure_banding(sample.core(), camera);
}

void CameraFit::reuse(const Sample& sample) {
  Camera& camera = calibration_.camera;
  camera.saturation = std::min(camera.saturation, options_.ceiling);
  if (!calibration_.scenery.belongs_to(sample.fingerprint(), sample.source().region))
    survey_again(sample, options_, calibration_);
  Camera unbounded = camera;
  unbounded.lowest = -Camera::kLargestValue;
  fit_ = fit_noise(sample.core().without_spikes(camera.noise), unbounded);
  illuminated_ = illuminated_part(sample, camera, camera.offset);
}

void CameraFit::adopt_measured(const NoiseFit& fit) {
  // The standard error rests on the few brightest spots and is itself unsure, so the interval is a wide one.
  constexpr double kErrors = 2.2;
  Camera& camera = calibration_.camera;
  const double foot = fit.dark_level();
  camera.gain = fit.slope;
  camera.offset = foot;
  camera.noise = line_through(fit, fit.slope);
  // Whatever its read noise, a camera stays within a few photons of its dark level; the rest is for our error.
  camera.lowest = foot - 10 * fit.slope - (fit.level - foot) * (0.5 + 3 * fit.slope_error / fit.slope);
  if (!camera.maps.variance.empty()) camera.lowest -= 5 * std::sqrt(quantile(camera.maps.variance.values(), 1.0));
  if (foot > 10 * fit.slope) camera.lowest = std::max(camera.lowest, 0.0);
  calibration_.origins.gain = calibration_.origins.offset = Origin::estimated;
  calibration_.gain_error = kErrors * fit.slope_error / fit.slope;
  // Read noise passes for more photons, so all that is sure is that the offset lies between the foot and the
  // background.
  calibration_.offset_range = {foot - (fit.level - foot) * calibration_.gain_error, fit.level};
}

void CameraFit::apply_given() {
  Camera& camera = calibration_.camera;
  Calibration::Origins& origins = calibration_.origins;
  if (options_.gain)
    std::tie(camera.gain, origins.gain, calibration_.gain_error) = std::tuple(*options_.gain, Origin::given, 0);
  if (options_.dark) {
    camera.maps = options_.dark->maps;
    for (float& excess : camera.maps.variance) excess = std::max(excess, static_cast<float>(-0.9 * camera.noise.floor));
    std::tie(camera.offset, origins.offset) = std::pair(options_.dark->offset, Origin::given);
  }
  if (options_.offset) std::tie(camera.offset, origins.offset) = std::pair(*options_.offset, Origin::given);
  if (origins.offset == Origin::given || origins.offset == Origin::assumed)
    calibration_.offset_range.fill(camera.offset);
  if (options_.saturation)
    std::tie(camera.saturation, origins.saturation) = std::pair(*options_.saturation, Origin::given);
}

bool CameraFit::is_unsure() const { return !is_saved_ && fit_ && !(fit_->slope_error < 0.03 * fit_->slope); }

bool CameraFit::improve(const std::optional<NoiseFit>& other) {
  // Molecules are fitted with some error, which flattens the line by about this much.
  constexpr double kBias = 0.05;
  if (!fit_ || !other) return false;
  NoiseFit joint = *other;
  const double error = std::hypot(other->slope_error, kBias * other->slope);
  const double share = square(error) / (square(error) + square(fit_->slope_error));
  joint.slope = std::lerp(other->slope, fit_->slope, share);
  joint.slope_error = error * std::sqrt(1 - share);
  if (!shows_gain(joint)) return false;
  const double ratio = calibration_.camera.noise.slope / joint.slope;
  quiet_.skew_light *= square(ratio);
  quiet_.skew_light_error *= square(ratio);
  fit_ = joint;
  adopt_measured(joint);
  apply_given();
  return std::abs(ratio - 1) > 0.1;
}

void CameraFit::comment(Warnings& warnings) const {
  const Camera& camera = calibration_.camera;
  const double ratio = fit_ && is_saved_ ? fit_->variance / camera.noise.variance(static_cast<float>(fit_->level)) : 1;
  if (ratio > 1.5 || ratio < 1 / 1.5) {
    warnings.add(
        "this movie's noise has {:.2g} times the variance that the calibration expects; if the camera's settings "
        "differ, calibrate on this movie",
        ratio);
  }
  if (!fit_ || !shows_gain(fit_)) {
    if (!is_saved_ && !options_.gain && !illuminated_.frames().empty())
      warnings.add(
          "the movie's noise does not show the gain, so light is reported in ADU, not photons; give --gain and "
          "--offset");
    return;
  }
  if (options_.gain) check_gain(camera.gain, *fit_, warnings);
  if (options_.offset || options_.dark) check_offset(camera.offset, *fit_, warnings);
  if (is_saved_) return;
  if (const double error = calibration_.gain_error; error > 0.15) {
    calibration_.notes.push_back(fmt::format(
        "the movie fixes the gain, and so the photon counts, only to about {:.0f}%: it is between {:.2g} and {:.2g}; "
        "give --gain if you know it",
        100 * error, camera.gain * (1 - error), camera.gain * (1 + error)));
  }
  if (!options_.offset && !options_.dark) comment_on_offset(*fit_, warnings);
}

void CameraFit::comment_on_offset(const NoiseFit& fit, Warnings& warnings) const {
  constexpr double kManyPhotons = 25;
  // Makers set the offset well above this, in ADU, so that the noise is not clipped at zero.
  constexpr double kLeastUsualOffset = 50;
  const double foot = fit.dark_level();
  const double doubt = foot - calibration_.offset_range[0];
  const double not_photons =
      quiet_.skew_light_error > 0 ? quiet_.level - foot - quiet_.skew_light - 3 * quiet_.skew_light_error : -INFINITY;
  const bool is_odd =
      std::abs(foot) > doubt + 5 * fit.slope && foot < kLeastUsualOffset && fit.level > 2 * kLeastUsualOffset;
  const bool much_read_noise = not_photons > (is_odd ? 0 : doubt + kManyPhotons * fit.slope);
  if (!much_read_noise && doubt < std::max(kManyPhotons * fit.slope, (fit.level - foot) / 4)) return;
  const std::string text = fmt::format(
      "the movie cannot fix the camera's offset, because {}: it lies between {:.0f} and {:.0f} ADU, and the background "
      "column depends on it; give --offset or --dark",
      much_read_noise ? "much of its noise is read noise" : "its gain is unsure", foot - doubt, fit.level);
  much_read_noise ? warnings.add("{}", text) : calibration_.notes.push_back(text);
}

}  // namespace sparseloc
