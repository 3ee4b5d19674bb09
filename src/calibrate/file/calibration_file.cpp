#include "calibrate/file/calibration_file.h"

#include "calibrate/file/migration.h"
#include "calibrate/file/model_file.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {
namespace {

constexpr double kLargest = Camera::kLargestValue;
constexpr double kTiny = 1e-30;

void transfer_psf(JsonFields json, PsfModel& psf, double pixel_nm) {
  json.name("shape", psf.shape);
  json.number("fwhm_nm", psf.fwhm_nm, kNarrowestFwhmPixels * pixel_nm, kWidestFwhmPixels * pixel_nm);
  if (psf.shape == PsfShape::radial) {
    json.numbers("profile", psf.profile, 0, 1e6, 3, 10'000);
    const auto steps = static_cast<double>(psf.profile.size() - 1);
    json.number("step_per_fwhm", psf.step_per_fwhm, 0.5 / steps, 5 / steps);
    json.require(std::min(psf.profile[0], psf.profile[1]) >= 1e-6, "the PSF's profile is dark at its centre");
  } else if (psf.shape == PsfShape::image) {
    json["image"].image(psf.image);
    json.number("step_per_fwhm", psf.step_per_fwhm, 0.5 / psf.image.width(), 4);
    check_psf_picture(psf.image);
  }
}

void transfer_pixel_maps(JsonFields json, PixelMaps& maps, const NoiseModel& noise) {
  json.rect("region", maps.region);
  json.plain("from_dark", maps.from_dark);
  transfer_map(json, "offset", maps.offset, maps.region);
  transfer_map(json, "variance", maps.variance, maps.region);
  json.require(maps.variance.empty() || std::ranges::min(maps.variance) >= -noise.floor,
               "a pixel's variance is below zero");
}

void transfer_camera(JsonFields json, Camera& camera) {
  json.number("gain", camera.gain, 1e-15, kLargest);
  json.number("offset", camera.offset, -kLargest, kLargest);
  json["noise"].number("slope", camera.noise.slope, 0, kLargest);
  json["noise"].number("intercept", camera.noise.intercept, -1e30, 1e30);
  json["noise"].number("floor", camera.noise.floor, kTiny, 1e30);
  json.number("lowest", camera.lowest, -kLargest, kLargest);
  json.number("saturation", camera.saturation, -kLargest, kLargest);
  if (json.has("padding", camera.padding)) json.number("padding", camera.padding.value(), -kLargest, kLargest);
  json["banding"].number("rows", camera.banding.rows, 0, 1e30);
  json["banding"].number("columns", camera.banding.columns, 0, 1e30);
  json.list("hot_pixels", camera.hot_pixels, [](JsonFields entry, Pixel& pixel) {
    entry.item(0, "a hot pixel's x", pixel.x, 0, kMaxFrameSide);
    entry.item(1, "a hot pixel's y", pixel.y, 0, kMaxFrameSide);
  });
  if (json.has("pixel_maps", !camera.maps.empty())) transfer_pixel_maps(json["pixel_maps"], camera.maps, camera.noise);
}

void transfer_origins(JsonFields json, Calibration::Origins& origins) {
  json.name("pixel_size", origins.pixel_size);
  json.name("psf", origins.psf_shape);
  json.name("fwhm", origins.fwhm);
  json.name("offset", origins.offset);
  json.name("gain", origins.gain);
  json.name("saturation", origins.saturation);
}

void transfer_calibration(JsonFields json, Calibration& calibration) {
  json.plain("basic", calibration.is_basic);
  json.number("pixel_size_nm", calibration.pixel_size_nm, 0.01, 1e6);
  json.number("width", calibration.frame.width, 1, kMaxFrameSide);
  json.number("height", calibration.frame.height, 1, kMaxFrameSide);
  json.plain("warnings", calibration.warnings);
  json.plain("notes", calibration.notes);
  transfer_origins(json["origins"], calibration.origins);
  json.number("gain_error", calibration.gain_error, 0, 1e3);
  json.numbers("offset_range", calibration.offset_range, -1e30, 1e30);
  transfer_camera(json, calibration.camera);
  transfer_psf(json["psf"], calibration.psf, calibration.pixel_size_nm);
  SpectrumCurve& curve = calibration.spectrum;
  json["spectrum"].numbers("cycles_per_um", curve.cycles_per_um, 0, 1e6, 0, 10'000);
  const size_t count = curve.cycles_per_um.size();
  json["spectrum"].numbers("measured", curve.measured, kTiny, 1e30, count, count);
  json["spectrum"].numbers("fitted", curve.fitted, kTiny, 1e30, count, count);
  transfer_model(json, calibration);
}

}  // namespace

Json calibration_to_json(Calibration calibration) {
  // The width in focus is for people and scripts, and is not read back.
  Json json{{"format_version", kCalibrationFormat}, {"fwhm_nm", calibration.fwhm_nm()}};
  transfer_calibration(JsonFields::writing(json), calibration);
  return json;
}

Calibration calibration_from_json(const Json& stored) {
  const Json json = migrate_calibration(stored);
  Calibration calibration;
  transfer_calibration(JsonFields::reading(json), calibration);
  migrate_fiducials(stored, calibration);
  return calibration;
}

void write_calibration(const Path& path, const Calibration& calibration) {
  write_file(path, to_text(calibration_to_json(calibration)));
}

Calibration read_calibration(const Path& path) {
  return read_json_file(path, StoredKind::calibration, kCalibrationFormat, calibration_from_json);
}

}  // namespace sparseloc
