#include "calibrate/file/model_file.h"

#include "core/numeric.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {
namespace {

float float_at(const Json& json, const char* key, double low, double high) {
  return static_cast<float>(number_at(json, key, low, high));
}

Json density_to_json(const DensityMap& map) {
  return {{"cells_per_pixel", map.cells_per_pixel},
          {"left", map.left},
          {"top", map.top},
          {"cells", image_to_json(map.cells)}};
}

DensityMap density_from_json(const Json& json) {
  DensityMap map{image_from_json(json.at("cells")), float_at(json, "cells_per_pixel", 1e-3, 16),
                 float_at(json, "left", 0, kMaxFrameSide), float_at(json, "top", 0, kMaxFrameSide)};
  if (std::min(map.cells.width(), map.cells.height()) < 2 || quantile(map.cells.values(), 0.0) < 0 ||
      quantile(map.cells.values(), 1.0) > 1e7F)
    fail("the density map is too small, or out of range");
  return map;
}

Json histogram_to_json(const Histogram& histogram) {
  return {{"low", histogram.low()}, {"high", histogram.high()}, {"levels", histogram.levels()}};
}

Histogram histogram_from_json(const Json& json) {
  const std::vector<double> levels = numbers_at(json, "levels", 1e-12, 1e3, 2, 1000);
  const float low = float_at(json, "low", -35, 35);
  return {low, float_at(json, "high", low + 0.5, low + 1000), {levels.begin(), levels.end()}};
}

Json trajectory_to_json(const Trajectory& path) {
  Json knots = Json::array();
  for (const Trajectory::Knot& knot : path.knots) knots.push_back({knot.frame, knot.x, knot.y});
  return knots;
}

Trajectory trajectory_from_json(const Json& json) {
  std::vector<Trajectory::Knot> knots;
  for (const Json& knot : json) {
    knots.push_back({to_number(knot.at(0), knots.empty() ? 0 : knots.back().frame, kMaxFrames, "a path's frame"),
                     to_number(knot.at(1), -1e5, 1e5, "a path's x"), to_number(knot.at(2), -1e5, 1e5, "a path's y")});
  }
  return {std::move(knots)};
}

FrameRange frames_from_json(const Json& json) {
  const auto first = static_cast<FrameNumber>(to_number(json.at(0), 1, kLastFrameNumber, "a first frame"));
  return {first, static_cast<FrameNumber>(to_number(json.at(1), first, kLastFrameNumber, "a last frame"))};
}

Json motion_to_json(const MotionPriors& motion) {
  return {{"light", histogram_to_json(motion.light)},
          {"step_shares", motion.steps.shares},
          {"switching", motion.steps.switching},
          {"stays", motion.stays},
          {"flicker", motion.flicker},
          {"splits", motion.splits},
          {"blur", motion.blur}};
}

MotionPriors motion_from_json(const Json& json) {
  StepMixture steps;
  std::ranges::copy(numbers_at(json, "step_shares", 1e-12, 1, StepMixture::kStates, StepMixture::kStates),
                    steps.shares.begin());
  steps.switching = number_at(json, "switching", 1e-4, 1);
  return {histogram_from_json(json.at("light")), steps,
          float_at(json, "stays", 0.01, 0.999),  float_at(json, "flicker", 0.01, 2),
          float_at(json, "splits", 1e-4, 0.9),   float_at(json, "blur", 0.1, 10)};
}

Json tracks_to_json(const TrackPriors& priors) {
  return {{"stays_first", priors.stays_first},
          {"stays_later", priors.stays_later},
          {"flicker", priors.flicker},
          {"shape_error", priors.shape_error},
          {"single", histogram_to_json(priors.single)},
          {"pair", histogram_to_json(priors.pair)},
          {"rate", histogram_to_json(priors.rate)},
          {"any_frame", histogram_to_json(priors.any_frame)},
          {"depth", priors.depth ? histogram_to_json(*priors.depth) : Json()},
          {"density", density_to_json(priors.density)},
          {"lasting_error", priors.lasting_error},
          {"shift_error", priors.shift_error},
          {"haze_width", priors.haze_width},
          {"has_haze", priors.has_haze},
          {"haze_light", priors.haze_light},
          {"wide_light", priors.wide_light},
          {"motion", priors.motion ? motion_to_json(*priors.motion) : Json()}};
}

TrackPriors tracks_from_json(const Json& json, size_t planes) {
  const auto lights = [&](const char* key) {
    number_at(json.at(key), "high", -35, 42);
    return histogram_from_json(json.at(key));
  };
  TrackPriors priors{lights("single"),
                     lights("pair"),
                     lights("rate"),
                     lights("any_frame"),
                     std::nullopt,
                     float_at(json, "stays_first", 0, 0.999),
                     float_at(json, "stays_later", 0, 0.999),
                     float_at(json, "flicker", 0.01, 2),
                     density_from_json(json.at("density")),
                     number_at(json, "shape_error", 0, 1)};
  priors.lasting_error = number_at(json, "lasting_error", 0, 1);
  priors.shift_error = number_at(json, "shift_error", 0, 2);
  priors.haze_width = float_at(json, "haze_width", 0, 1000);
  priors.has_haze = json.at("has_haze").get<bool>();
  priors.haze_light = float_at(json, "haze_light", 0, 1e20);
  priors.wide_light = float_at(json, "wide_light", 0, 1e20);
  if (const Json motion = json.value("motion", Json()); !motion.is_null()) priors.motion = motion_from_json(motion);
  if (planes == 1) return priors;
  priors.depth = histogram_from_json(json.at("depth"));
  if (priors.depth->low() != 0 || priors.depth->high() != static_cast<float>(planes - 1))
    fail("the depths are not those of the PSF");
  return priors;
}

Json beads_to_json(const BeadCalibration& beads) {
  Json json{{"z_scale", beads.z_scale},
            {"first_z_nm", beads.psf.first_z_nm},
            {"z_step_nm", beads.psf.z_step_nm},
            {"overview_binning", beads.overview_binning},
            {"overview", image_to_json(beads.overview)},
            {"found", Json::array()}};
  for (const BeadCalibration::Bead& bead : beads.beads)
    json["found"].push_back({{"x", bead.x}, {"y", bead.y}, {"z_nm", bead.z_nm}, {"verdict", name_of(bead.verdict)}});
  for (const Image& plane : beads.psf.planes) json["planes"].push_back(image_to_json(plane));
  return json;
}

BeadCalibration beads_from_json(const Json& json) {
  constexpr size_t kMostPlanes = 200;
  BeadCalibration beads{{{}, 1, number_at(json, "first_z_nm", -1e5, 1e5), number_at(json, "z_step_nm", 1, 1e3)},
                        number_at(json, "z_scale", 0.1, 10),
                        {},
                        image_from_json(json.at("overview")),
                        integer_at(json, "overview_binning", 1, kMaxFrameSide)};
  for (const Json& bead : json.at("found")) {
    beads.beads.push_back({number_at(bead, "x", -1e5, 1e5), number_at(bead, "y", -1e5, 1e5),
                           number_at(bead, "z_nm", -1e5, 1e5), enum_at<BeadCalibration::Verdict>(bead, "verdict")});
  }
  std::vector<Image>& planes = beads.psf.planes;
  for (const Json& plane : json.at("planes")) {
    const Image& image = planes.emplace_back(image_from_json(plane));
    const int side = planes.front().width();
    const float highest = quantile(image.values(), 1.0);
    if (image.size() != Size{side, side} || side % 2 == 0 || side < 9 || side > 97 || highest < 1e-5F || highest > 2 ||
        quantile(image.values(), 0.0) < -1)
      fail("plane {} of the beads' PSF is not a spot", planes.size());
  }
  if (planes.size() < 2 || planes.size() > kMostPlanes) fail("the beads' PSF has {} planes", planes.size());
  return beads;
}

Json map_to_json(const Image& map) { return map.empty() ? Json() : image_to_json(map); }

Json scenery_to_json(const Scenery& scenery) {
  const BackgroundHistory& history = scenery.background;
  Json json{{"region", scenery.region == Rect() ? Json() : rect_to_json(scenery.region)},
            {"source", scenery.source},
            {"fiducials", Json::array()},
            {"background", Json::array()},
            {"background_margin", history.epochs.empty() ? 0 : scenery.region.x - history.extent.x},
            {"drift", trajectory_to_json(history.drift)},
            {"spot_frames", scenery.spot_frames},
            {"beads_alone", scenery.beads_alone},
            {"unresolved", Json::array()},
            {"unresolved_checksums", scenery.unresolved_checksums}};
  for (const Fiducial& fiducial : scenery.fiducials) {
    json["fiducials"].push_back({{"plane", fiducial.z},
                                 {"reach", fiducial.reach},
                                 {"path", trajectory_to_json(fiducial.path)},
                                 {"frames", {fiducial.frames.first, fiducial.frames.last}},
                                 {"light", fiducial.light},
                                 {"error", fiducial.error},
                                 {"own_shape", map_to_json(fiducial.own_shape)}});
  }
  for (const auto& [frame, levels] : history.epochs)
    json["background"].push_back({{"frame", frame}, {"levels", image_to_json(levels)}});
  for (const FrameRange gap : scenery.unresolved) json["unresolved"].push_back({gap.first, gap.last});
  return json;
}

/// An empty map is stored as null.
Image map_from_json(const Json& json, Rect region) {
  if (json.is_null()) return {};
  Image map = image_from_json(json);
  if (map.size() != region.size() ||
      std::max(quantile(map.values(), 1.0), -quantile(map.values(), 0.0)) > Camera::kLargestValue)
    fail("a map is not of its region's size, or out of range");
  return map;
}

Scenery scenery_from_json(const Json& json, size_t planes) {
  if (json.at("region").is_null()) return {};
  Scenery scenery{rect_from_json(json.at("region")), {}, {}, json.at("source").get<std::string>()};
  for (const Json& entry : json.at("fiducials")) {
    Fiducial& fiducial = scenery.fiducials.emplace_back();
    fiducial.reach = float_at(entry, "reach", 0, 1000);
    fiducial.z = float_at(entry, "plane", 0, static_cast<double>(planes - 1));
    fiducial.path = trajectory_from_json(entry.at("path"));
    if (fiducial.path.knots.empty()) fail("a bead has no path");

    fiducial.frames = frames_from_json(entry.at("frames"));
    fiducial.light = float_at(entry, "light", 0, 1e20);
    if (entry.contains("error")) fiducial.error = float_at(entry, "error", 0, 1);
    if (entry.at("own_shape").is_null()) continue;
    const int side = image_from_json(entry.at("own_shape")).width();
    if (side % 2 == 0 || side > 301) fail("a bead's shape is {} pixels wide", side);
    fiducial.own_shape = map_from_json(entry.at("own_shape"), {0, 0, side, side});
  }

  scenery.background.extent = scenery.region.grown(integer_at(json, "background_margin", 0, kMaxFrameSide));
  scenery.background.drift = trajectory_from_json(json.at("drift"));
  scenery.spot_frames = number_at(json, "spot_frames", 0, kMaxFrames);
  scenery.beads_alone = json.at("beads_alone").get<bool>();
  for (const Json& gap : json.at("unresolved")) scenery.unresolved.push_back(frames_from_json(gap));
  scenery.unresolved_checksums = json.at("unresolved_checksums").get<std::vector<uint32_t>>();
  auto& epochs = scenery.background.epochs;
  for (const Json& epoch : json.at("background")) {
    epochs.push_back({number_at(epoch, "frame", epochs.empty() ? 0 : epochs.back().frame + 0.5, kMaxFrames),
                      map_from_json(epoch.at("levels"), scenery.background.extent)});
    if (epochs.back().levels.empty()) fail("a background map is missing");
  }
  return scenery;
}

Json field_to_json(const PupilField& field) {
  Json json{{"region", rect_to_json(field.region)}};
  for (size_t i = 0; i < field.factors.size(); ++i)
    json[std::string(Pupil::kRanges.at(PupilField::kTerms.at(i)).name)] = field.factors.at(i);
  return json;
}

PupilField field_from_json(const Json& json) {
  if (json.is_null()) return {};
  PupilField field{rect_from_json(json.at("region"))};
  if (field.region.size().area() == 0) fail("the PSF's field is empty");
  for (size_t i = 0; i < field.factors.size(); ++i) {
    const std::string name(Pupil::kRanges.at(PupilField::kTerms.at(i)).name);
    std::ranges::copy(numbers_at(json, name.c_str(), -PupilField::kLargestFactor, PupilField::kLargestFactor,
                                 PupilField::kShapes, PupilField::kShapes),
                      field.factors.at(i).begin());
  }
  return field;
}

Json pupil_to_json(const Pupil& pupil) {
  Json json;
  for (size_t term = 0; term < Pupil::kTerms; ++term) json[std::string(Pupil::kRanges.at(term).name)] = pupil[term];
  json.update({{"sample_aperture", pupil.sample_aperture}, {"reach", pupil.reach}, {"tilt", pupil.tilt}});
  return json;
}

Pupil pupil_from_json(const Json& json) {
  Pupil pupil{.sample_aperture = number_at(json, "sample_aperture", 0, 2), .reach = number_at(json, "reach", 0.1, 10)};
  if (pupil.sample_aperture > 0) to_number(pupil.sample_aperture, 0.3, 2, "sample_aperture");
  std::ranges::copy(numbers_at(json, "tilt", -100, 100, 2, 2), pupil.tilt.begin());
  for (size_t term = 0; term < Pupil::kTerms; ++term) {
    const Pupil::Range& range = Pupil::kRanges.at(term);
    pupil[term] = to_number(json.at(std::string(range.name)), range.low, range.high, range.name);
  }
  return pupil;
}

}  // namespace

Json priors_to_json(const Priors& priors) {
  return {{"shape_error", priors.shape_error},
          {"brightness", {{"least", priors.brightness.least()}, {"shares", priors.brightness.shares()}}},
          {"density", density_to_json(priors.density)}};
}

Priors priors_from_json(const Json& json) {
  const Json& brightness = json.at("brightness");
  const std::vector<double> shares = numbers_at(brightness, "shares", 1e-12, 1e3, 1, 512);
  return {BrightnessPrior(float_at(brightness, "least", 1e-20, 1e20), {shares.begin(), shares.end()}),
          density_from_json(json.at("density")), number_at(json, "shape_error", 0, 1)};
}

void add_model_to_json(const Calibration& calibration, Json& json) {
  json["pupil"] = calibration.pupil() ? pupil_to_json(calibration.pupil()->mean) : Json();
  json["tracks"] = calibration.tracks ? tracks_to_json(*calibration.tracks) : Json();
  json["scenery"] = scenery_to_json(calibration.scenery);
  const PixelMaps& maps = calibration.camera.maps;
  json["pixel_maps"] = maps.empty() ? Json()
                                    : Json{{"region", rect_to_json(maps.region)},
                                           {"from_dark", maps.from_dark},
                                           {"offset", map_to_json(maps.offset)},
                                           {"variance", map_to_json(maps.variance)}};
  json["beads"] = calibration.beads() ? beads_to_json(*calibration.beads()) : Json();
  json["pupil_field"] = calibration.varies_over_field() ? field_to_json(calibration.pupil()->field) : Json();
  json["banding"] = {{"rows", calibration.camera.banding.rows}, {"columns", calibration.camera.banding.columns}};
}

void read_model_from_json(const Json& json, Calibration& calibration) {
  if (!json.at("beads").is_null()) calibration.depth_psf = BeadPsf{beads_from_json(json.at("beads"))};
  if (!json.at("pupil").is_null())
    calibration.set_pupil(LearnedPupil{pupil_from_json(json.at("pupil")), field_from_json(json.at("pupil_field"))});
  const size_t bead_planes = calibration.beads() ? calibration.beads()->psf.planes.size() : 1;
  if (!json.at("tracks").is_null())
    calibration.tracks = tracks_from_json(json.at("tracks"), calibration.pupil() ? Pupil::kPlanes : bead_planes);
  if (calibration.pupil() && calibration.priors && !calibration.beads())
    fail("it has a pupil, but the priors of a simple PSF");
  calibration.scenery = scenery_from_json(json.at("scenery"), bead_planes);
  calibration.camera.banding = {number_at(json.at("banding"), "rows", 0, 1e30),
                                number_at(json.at("banding"), "columns", 0, 1e30)};
  if (const Json& maps = json.at("pixel_maps"); !maps.is_null()) {
    const Rect region = rect_from_json(maps.at("region"));
    calibration.camera.maps = {region, map_from_json(maps.at("offset"), region),
                               map_from_json(maps.at("variance"), region), maps.at("from_dark").get<bool>()};
    // No pixel can be quieter than silent.
    if (!calibration.camera.maps.variance.empty())
      to_number(quantile(calibration.camera.maps.variance.values(), 0.0), -calibration.camera.noise.floor, 1e30,
                "a pixel's variance");
  }
}

}  // namespace sparseloc
