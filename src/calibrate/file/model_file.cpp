#include "calibrate/file/model_file.h"

#include "core/numeric.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {
namespace {

Histogram blank_histogram() { return {0, 1, {1, 1}}; }

void transfer_density(JsonFields json, DensityMap& map) {
  json.number("cells_per_pixel", map.cells_per_pixel, 1e-3, 16);
  json.number("left", map.left, 0, kMaxFrameSide);
  json.number("top", map.top, 0, kMaxFrameSide);
  json["cells"].image(map.cells);
  json.require(std::min(map.cells.width(), map.cells.height()) >= 2 && std::ranges::min(map.cells) >= 0 &&
                   std::ranges::max(map.cells) <= 1e7F,
               "the density map is too small, or out of range");
}

/// By default of the logarithm of a light.
void transfer_histogram(JsonFields json, Histogram& histogram, double highest = 70) {
  auto [low, high, levels] = std::tuple(histogram.low(), histogram.high(), histogram.levels());
  json.number("low", low, -47, 47);
  json.number("high", high, low + 0.5, highest);
  json.numbers("levels", levels, 1e-12, 1e3, 2, 1000);
  histogram = {low, high, std::move(levels)};
}

void transfer_path(JsonFields json, const char* key, Trajectory& path) {
  double earliest = 0;
  json.list(key, path.knots, [&](JsonFields entry, Trajectory::Knot& knot) {
    entry.item(0, "a path's frame", knot.frame, earliest, kMaxFrames);
    entry.item(1, "a path's x", knot.x, -1e5, 1e5);
    entry.item(2, "a path's y", knot.y, -1e5, 1e5);
    earliest = knot.frame;
  });
}

void transfer_frames(JsonFields json, FrameRange& frames) {
  json.item(0, "a first frame", frames.first, 1, kLastFrameNumber);
  json.item(1, "a last frame", frames.last, frames.first, kLastFrameNumber);
}

void transfer_motion(JsonFields json, MotionPriors& motion) {
  transfer_histogram(json["light"], motion.light);
  json.numbers("step_shares", motion.steps.shares, 1e-12, 1);
  json.number("switching", motion.steps.switching, 1e-4, 1);
  json.number("stays", motion.stays, 0.01, 0.999);
  json.number("flicker", motion.flicker, 0.01, 2);
  json.number("splits", motion.splits, 1e-4, 0.9);
  json.number("blur", motion.blur, 0.1, 10);
}

void transfer_tracks(JsonFields json, TrackPriors& priors, size_t planes) {
  json.number("stays_first", priors.stays_first, 0, 0.999);
  json.number("stays_later", priors.stays_later, 0, 0.999);
  json.number("flicker", priors.flicker, 0.01, 2);
  json.number("shape_error", priors.shape_error, 0, 1);
  transfer_histogram(json["single"], priors.single);
  transfer_histogram(json["pair"], priors.pair);
  transfer_histogram(json["rate"], priors.rate);
  transfer_histogram(json["any_frame"], priors.any_frame);
  if ((planes > 1 || !json.is_reading()) && json.has("depth", priors.depth, blank_histogram()))
    transfer_histogram(json["depth"], priors.depth.value(), 1000);
  json.require(planes == 1 ||
                   (priors.depth && priors.depth->low() == 0 && priors.depth->high() == static_cast<float>(planes - 1)),
               "the depths are not those of the PSF");
  transfer_density(json["density"], priors.density);
  json.number("lasting_error", priors.lasting_error, 0, 1);
  json.number("shift_error", priors.shift_error, 0, 2);
  json.number("haze_width", priors.haze_width, 0, 1000);
  json.plain("has_haze", priors.has_haze);
  json.number("haze_light", priors.haze_light, 0, 1e20);
  json.number("wide_light", priors.wide_light, 0, 1e20);
  if (json.has("motion", priors.motion, {blank_histogram()})) transfer_motion(json["motion"], priors.motion.value());
  json.require(!priors.motion || !priors.follows_tracks(), "its molecules both move and stay in place");
}

void transfer_beads(JsonFields json, BeadCalibration& beads) {
  constexpr size_t kMostPlanes = 200;
  json.number("z_scale", beads.z_scale, 0.1, 10);
  json.number("first_z_nm", beads.psf.first_z_nm, -1e5, 1e5);
  json.number("z_step_nm", beads.psf.z_step_nm, 1, 1e3);
  json.number("overview_binning", beads.overview_binning, 1, kMaxFrameSide);
  json["overview"].image(beads.overview);
  json.list("found", beads.beads, [](JsonFields entry, BeadCalibration::Bead& bead) {
    entry.number("x", bead.x, -1e5, 1e5);
    entry.number("y", bead.y, -1e5, 1e5);
    entry.number("z_nm", bead.z_nm, -1e5, 1e5);
    entry.name("verdict", bead.verdict);
  });
  std::vector<Image>& planes = beads.psf.planes;
  json.list("planes", planes, [&](JsonFields entry, Image& plane) {
    entry.image(plane);
    const int side = planes.front().width();
    const auto [lowest, highest] = std::ranges::minmax(plane);
    entry.require(plane.size() == Size{side, side} && side % 2 == 1 && side >= 9 && side <= 97 && highest >= 1e-5F &&
                      highest <= 2 && lowest >= -1,
                  fmt::format("plane {} of the beads' PSF is not a spot", planes.size()));
  });
  json.require(planes.size() >= 2 && planes.size() <= kMostPlanes,
               fmt::format("the beads' PSF has {} planes", planes.size()));
}

void transfer_fiducial(JsonFields json, Fiducial& bead, size_t planes) {
  json.number("plane", bead.z, 0, static_cast<double>(planes - 1));
  json.number("reach", bead.reach, 0, 1000);
  transfer_path(json, "path", bead.path);
  json.require(!bead.path.knots.empty(), "a bead has no path");
  transfer_frames(json["frames"], bead.frames);
  json.number("light", bead.light, 0, 1e20);
  json.number("error", bead.error, 0, 1);
  int side = bead.own_shape.width();
  if (json.has("own_shape", side > 0)) json["own_shape"].number("width", side, 1, 301);
  json.require(side == 0 || side % 2 == 1, fmt::format("a bead's shape is {} pixels wide", side));
  transfer_map(json, "own_shape", bead.own_shape, {0, 0, side, side});
}

void transfer_scenery(JsonFields json, Scenery& scenery, size_t planes) {
  if (json.has("region", scenery.region != Rect())) json.rect("region", scenery.region);
  if (json.is_reading() && scenery.region == Rect()) return;
  json.plain("source", scenery.source);
  json.list("fiducials", scenery.fiducials,
            [&](JsonFields entry, Fiducial& bead) { transfer_fiducial(entry, bead, planes); });
  BackgroundHistory& history = scenery.background;
  int margin = history.epochs.empty() ? 0 : scenery.region.x - history.extent.x;
  json.number("background_margin", margin, 0, kMaxFrameSide);
  history.extent = scenery.region.grown(margin);
  double earliest = 0;
  json.list("background", history.epochs, [&](JsonFields entry, BackgroundHistory::Epoch& epoch) {
    entry.number("frame", epoch.frame, earliest, kMaxFrames);
    transfer_map(entry, "levels", epoch.levels, history.extent);
    entry.require(!epoch.levels.empty(), "a background map is missing");
    earliest = epoch.frame + 0.5;
  });
  transfer_path(json, "drift", history.drift);
  json.number("spot_frames", scenery.spot_frames, 0, kMaxFrames);
  json.plain("beads_alone", scenery.beads_alone);
  json.list("unresolved", scenery.unresolved, transfer_frames);
  json.plain("unresolved_checksums", scenery.unresolved_checksums);
}

void transfer_field(JsonFields json, PupilField& field) {
  json.rect("region", field.region);
  for (size_t i = 0; i < field.factors.size(); ++i) {
    const std::string name(Pupil::kRanges.at(PupilField::kTerms.at(i)).name);
    json.numbers(name.c_str(), field.factors.at(i), -PupilField::kLargestFactor, PupilField::kLargestFactor);
  }
}

void transfer_pupil(JsonFields json, Pupil& pupil) {
  for (size_t term = 0; term < Pupil::kTerms; ++term) {
    const Pupil::Range& range = Pupil::kRanges.at(term);
    json.number(std::string(range.name).c_str(), pupil[term], range.low, range.high);
  }
  json.number("sample_aperture", pupil.sample_aperture, 0, 2);
  json.require(pupil.sample_aperture == 0 || pupil.sample_aperture >= 0.3, "sample_aperture is below 0.3");
  json.number("reach", pupil.reach, 0.1, 10);
  json.numbers("tilt", pupil.tilt, -100, 100);
}

}  // namespace

void transfer_map(JsonFields json, const char* key, Image& map, Rect region) {
  if (!json.has(key, !map.empty())) return;
  json[key].image(map);
  json.require(
      map.size() == region.size() && std::max(std::ranges::max(map), -std::ranges::min(map)) <= Camera::kLargestValue,
      "a map is not of its region's size, or out of range");
}

void transfer_model(JsonFields json, Calibration& calibration) {
  if (json.has("beads", calibration.beads() != nullptr)) {
    if (json.is_reading()) calibration.depth_psf = BeadPsf{{.psf = {{}, 1}, .beads = {}, .overview = {}}};
    transfer_beads(json["beads"], std::get<BeadPsf>(calibration.depth_psf).stack);
  }
  std::optional<LearnedPupil> pupil = calibration.pupil() ? std::optional(*calibration.pupil()) : std::nullopt;
  if (json.has("pupil", pupil)) transfer_pupil(json["pupil"], pupil.value().mean);
  if (json.has("pupil_field", calibration.varies_over_field()) && pupil)
    transfer_field(json["pupil_field"], pupil->field);
  calibration.set_pupil(pupil);

  const size_t bead_planes = calibration.beads() ? calibration.beads()->psf.planes.size() : 1;
  const Histogram blank = blank_histogram();
  if (json.has("tracks", calibration.tracks, {blank, blank, blank, blank}))
    transfer_tracks(json["tracks"], calibration.tracks.value(), pupil ? Pupil::kPlanes : bead_planes);
  transfer_scenery(json["scenery"], calibration.scenery, bead_planes);
}

}  // namespace sparseloc
