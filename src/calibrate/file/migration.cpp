#include "calibrate/file/migration.h"

#include <bit>

#include "calibrate/camera/bad_pixels.h"
#include "calibrate/file/calibration_file.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

void from_format_1(Json& json) {
  json.at("psf")["fwhm_nm"] = json.at("fwhm_nm");
  json.update({{"gain_error", 0},
               {"offset_range", {json.at("offset"), json.at("offset")}},
               {"notes", Json::array()},
               {"scenery",
                {{"region", nullptr}, {"source", ""}, {"fiducials", Json::array()}, {"background", Json::array()}}}});
  for (const char* key : {"padding", "pupil", "tracks", "pixel_maps", "beads"}) json[key] = nullptr;
}

void from_format_2(Json& json) {
  json.update({{"pupil_field", nullptr}, {"banding", {{"rows", 0}, {"columns", 0}}}});
  if (Json& pupil = json.at("pupil"); !pupil.is_null())
    pupil.update({{"height", 0}, {"sample_aperture", 0}, {"reach", Pupil::kDepthRange}});
  if (Json& tracks = json.at("tracks"); !tracks.is_null()) {
    const double error = number_at(tracks, "shape_error", 0, 1);
    tracks.update(
        {{"lasting_error", 0}, {"shift_error", 1.5 * square(error) / std::hypot(error, 0.02)}, {"haze_width", 0}});
  }
  Json& scenery = json.at("scenery");
  scenery.update({{"background_margin", 0},
                  {"drift", Json::array()},
                  {"spot_frames", 0},
                  {"beads_alone", false},
                  {"unresolved", Json::array()}});
  for (Json& fiducial : scenery.at("fiducials")) {
    fiducial.update({{"frames", {1, kLastFrameNumber}}, {"light", 0}, {"own_shape", nullptr}});
    if (json.at("beads").is_null()) fiducial["plane"] = 0;
  }
}

void from_format_3(Json& json) {
  // A level that does not fill some bits was most likely the user's.
  const double level = number_at(json, "saturation", -Camera::kLargestValue, Camera::kLargestValue);
  const bool is_own = level >= Camera::kLargestValue || fills_bits(level);
  json.at("origins")["saturation"] = name_of(is_own ? Origin::estimated : Origin::given);
  json.at("scenery")["unresolved_checksums"] = Json::array();
  for (Json& fiducial : json.at("scenery").at("fiducials")) fiducial.emplace("error", Fiducial().error);
  if (Json& pupil = json.at("pupil"); !pupil.is_null()) pupil["tilt"] = {0, 0};
  if (Json& tracks = json.at("tracks"); !tracks.is_null())
    tracks.update(
        {{"haze_light", 0}, {"wide_light", 0}, {"has_haze", tracks.value("has_haze", tracks.at("haze_width") > 0)}});
}

/// Its bins were those of a float's leading bits, 16 equal ones to each doubling.
Json histogram_of_brightness(const Json& brightness) {
  constexpr int kDroppedBits = 19;
  const uint32_t first =
      std::bit_cast<uint32_t>(static_cast<float>(number_at(brightness, "least", 1e-20, 1e20))) >> kDroppedBits;
  const auto log_edge = [first](size_t bin) {
    return std::log(std::bit_cast<float>(static_cast<uint32_t>(first + bin) << kDroppedBits));
  };
  std::vector<double> shares = numbers_at(brightness, "shares", 1e-12, 1e3, 1, 512);
  shares.resize(std::max<size_t>(shares.size(), 16));
  const double most = std::ranges::max(shares);
  std::vector<double> levels;
  for (size_t node = 0, bin = 0; node <= shares.size(); ++node) {
    const double level =
        std::lerp(log_edge(0), log_edge(shares.size()), static_cast<double>(node) / static_cast<double>(shares.size()));
    while (bin + 1 < shares.size() && log_edge(bin + 1) <= level) ++bin;
    levels.push_back(std::max(shares[bin] / most / (log_edge(bin + 1) - log_edge(bin)), 1e-9));
  }
  return {{"low", log_edge(0)}, {"high", log_edge(shares.size())}, {"levels", levels}};
}

/// Lone frames with one PSF had `priors` of their own, which are those of tracks that last one frame.
Json tracks_of_one_frame(const Json& priors) {
  const Json lights = histogram_of_brightness(priors.at("brightness"));
  Json tracks{{"flicker", 0.2},
              {"shape_error", priors.at("shape_error")},
              {"density", priors.at("density")},
              {"has_haze", false}};
  for (const char* key : {"single", "pair", "rate", "any_frame"}) tracks[key] = lights;
  for (const char* key :
       {"stays_first", "stays_later", "lasting_error", "shift_error", "haze_width", "haze_light", "wide_light"})
    tracks[key] = 0;
  return tracks;
}

}  // namespace

Json migrate_calibration(Json json) {
  const int format = integer_at(json, "format_version", 1, kCalibrationFormat);
  if (format < kCalibrationFormat) json["basic"] = format == 1;
  constexpr std::array<void (*)(Json&), kCalibrationFormat - 1> kSteps{from_format_1, from_format_2, from_format_3};
  for (const auto step : std::span(kSteps).subspan(format - 1)) step(json);
  if (json.at("tracks").is_null() && json.value("priors", Json()).is_object())
    json["tracks"] = tracks_of_one_frame(json.at("priors"));
  if (Json& tracks = json.at("tracks"); tracks.is_object()) tracks.emplace("motion", nullptr);
  return json;
}

void migrate_fiducials(const Json& stored, Calibration& calibration) {
  std::vector<Fiducial>& fiducials = calibration.scenery.fiducials;
  if (stored.at("format_version") != 2 || fiducials.empty() || calibration.beads() || !calibration.pupil()) return;
  const DepthPsf pupil(calibration.psf_stack());
  const DepthPsf simple = calibration.fiducial_psf();
  const int side = std::max(pupil.core().side(), pupil.tails().side()) | 1;
  const float middle = static_cast<float>(side) / 2;
  for (size_t i = 0; i < fiducials.size(); ++i) {
    const double plane = number_at(stored.at("scenery").at("fiducials").at(i), "plane", 0, pupil.last_plane());
    Image& shape = fiducials[i].own_shape = Image({side, side});
    draw_spot(pupil, {{middle, middle, static_cast<float>(plane)}, 1}, shape);
    draw_spot(simple, {{middle, middle, 0}, 1}, shape, -1);
  }
}

}  // namespace sparseloc
