#include "calibrate/file/calibration_file.h"

#include "calibrate/file/migration.h"
#include "calibrate/file/model_file.h"
#include "io/file/json.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {
namespace {

constexpr double kLargest = Camera::kLargestValue;
constexpr double kTiny = 1e-30;

Json psf_to_json(const PsfModel& psf) {
  Json json{{"shape", name_of(psf.shape)}};
  if (psf.shape == PsfShape::radial || psf.shape == PsfShape::image) json["step_per_fwhm"] = psf.step_per_fwhm;
  if (psf.shape == PsfShape::radial) json["profile"] = psf.profile;
  if (psf.shape == PsfShape::image) json["image"] = image_to_json(psf.image);
  return json;
}

PsfModel psf_from_json(const Json& json, double fwhm_nm) {
  PsfModel psf{enum_at<PsfShape>(json, "shape"), fwhm_nm};
  if (psf.shape == PsfShape::radial) {
    psf.profile = numbers_at(json, "profile", 0, 1e6, 3, 10'000);
    const auto steps = static_cast<double>(psf.profile.size() - 1);
    psf.step_per_fwhm = number_at(json, "step_per_fwhm", 0.5 / steps, 5 / steps);
    if (std::min(psf.profile[0], psf.profile[1]) < 1e-6) fail("the PSF's profile is dark at its centre");
  }
  if (psf.shape == PsfShape::image) {
    psf.image = image_from_json(json.at("image"));
    psf.step_per_fwhm = number_at(json, "step_per_fwhm", 0.5 / psf.image.width(), 4);
    check_psf_picture(psf.image);
  }
  return psf;
}

Camera camera_from_json(const Json& json) {
  const Json& noise = json.at("noise");
  Camera camera{.offset = number_at(json, "offset", -kLargest, kLargest),
                .gain = number_at(json, "gain", 1e-15, kLargest),
                .noise = {number_at(noise, "slope", 0, kLargest), number_at(noise, "intercept", -1e30, 1e30),
                          number_at(noise, "floor", kTiny, 1e30)},
                .lowest = number_at(json, "lowest", -kLargest, kLargest),
                .saturation = number_at(json, "saturation", -kLargest, kLargest)};
  for (const Json& pixel : json.at("hot_pixels")) {
    camera.hot_pixels.push_back({static_cast<int>(to_number(pixel.at(0), 0, kMaxFrameSide, "a hot pixel's x")),
                                 static_cast<int>(to_number(pixel.at(1), 0, kMaxFrameSide, "a hot pixel's y"))});
  }
  return camera;
}

SpectrumCurve spectrum_from_json(const Json& json) {
  SpectrumCurve curve;
  curve.cycles_per_um = numbers_at(json, "cycles_per_um", 0, 1e6, 0, 10'000);
  const size_t count = curve.cycles_per_um.size();
  curve.measured = numbers_at(json, "measured", kTiny, 1e30, count, count);
  curve.fitted = numbers_at(json, "fitted", kTiny, 1e30, count, count);
  return curve;
}

}  // namespace

Json calibration_to_json(const Calibration& calibration) {
  const Camera& camera = calibration.camera;
  const Calibration::Origins& origins = calibration.origins;
  const SpectrumCurve& curve = calibration.spectrum;
  Json hot_pixels = Json::array();
  for (const Pixel pixel : camera.hot_pixels) hot_pixels.push_back({pixel.x, pixel.y});
  Json json{
      {"format_version", kCalibrationFormat},
      {"pixel_size_nm", calibration.pixel_size_nm},
      {"fwhm_nm", calibration.fwhm_nm()},
      {"gain", camera.gain},
      {"offset", camera.offset},
      {"origins",
       {{"pixel_size", name_of(origins.pixel_size)},
        {"psf", name_of(origins.psf_shape)},
        {"fwhm", name_of(origins.fwhm)},
        {"offset", name_of(origins.offset)},
        {"gain", name_of(origins.gain)},
        {"saturation", name_of(origins.saturation)}}},
      {"warnings", calibration.warnings},
      {"psf", psf_to_json(calibration.psf)},
      {"noise", {{"slope", camera.noise.slope}, {"intercept", camera.noise.intercept}, {"floor", camera.noise.floor}}},
      {"lowest", camera.lowest},
      {"saturation", camera.saturation},
      {"width", calibration.frame.width},
      {"height", calibration.frame.height},
      {"hot_pixels", hot_pixels},
      {"spectrum", {{"cycles_per_um", curve.cycles_per_um}, {"measured", curve.measured}, {"fitted", curve.fitted}}},
      {"priors", calibration.priors ? priors_to_json(*calibration.priors) : Json()}};
  json["basic"] = calibration.is_basic;
  json["psf"]["fwhm_nm"] = calibration.psf.fwhm_nm;
  json["gain_error"] = calibration.gain_error;
  json["offset_range"] = calibration.offset_range;
  json["notes"] = calibration.notes;
  json["padding"] = camera.padding ? Json(*camera.padding) : Json();
  add_model_to_json(calibration, json);
  return json;
}

Calibration calibration_from_json(const Json& stored) {
  const Json json = migrate_calibration(stored);
  Calibration calibration;
  calibration.is_basic = json.at("basic").get<bool>();
  calibration.pixel_size_nm = number_at(json, "pixel_size_nm", 0.01, 1e6);
  calibration.frame = {integer_at(json, "width", 1, kMaxFrameSide), integer_at(json, "height", 1, kMaxFrameSide)};
  calibration.psf = psf_from_json(json.at("psf"),
                                  number_at(json.at("psf"), "fwhm_nm", kNarrowestFwhmPixels * calibration.pixel_size_nm,
                                            kWidestFwhmPixels * calibration.pixel_size_nm));
  calibration.camera = camera_from_json(json);
  if (!json.at("priors").is_null()) calibration.priors = priors_from_json(json.at("priors"));
  const Json& origins = json.at("origins");
  calibration.origins = {enum_at<Origin>(origins, "pixel_size"), enum_at<Origin>(origins, "psf"),
                         enum_at<Origin>(origins, "fwhm"),       enum_at<Origin>(origins, "offset"),
                         enum_at<Origin>(origins, "gain"),       enum_at<Origin>(origins, "saturation")};
  calibration.spectrum = spectrum_from_json(json.at("spectrum"));
  calibration.warnings = json.at("warnings").get<std::vector<std::string>>();
  calibration.gain_error = number_at(json, "gain_error", 0, 1e3);
  std::ranges::copy(numbers_at(json, "offset_range", -1e30, 1e30, 2, 2), calibration.offset_range.begin());
  calibration.notes = json.at("notes").get<std::vector<std::string>>();
  if (!json.at("padding").is_null())
    calibration.camera.padding = static_cast<float>(number_at(json, "padding", -kLargest, kLargest));
  read_model_from_json(json, calibration);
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
