#include <sparseloc/sparseloc.h>

#include "calibrate/calibrate.h"
#include "calibrate/file/calibration_file.h"
#include "core/error.h"
#include "core/parallel.h"
#include "localize/frame_range.h"
#include "localize/other_movie.h"

namespace sparseloc {
namespace {

void check_frame(FrameView frame, Size expected) {
  if (frame.width < 1 || frame.height < 1 || frame.pixels.size() != Size{frame.width, frame.height}.area()) {
    fail("a frame of {}x{} has {} pixels", frame.width, frame.height, frame.pixels.size());
  }
  if (Size{frame.width, frame.height} != expected) {
    fail("a frame is {}x{}, and the calibration's are {}x{}", frame.width, frame.height, expected.width,
         expected.height);
  }
}

Image to_image(FrameView frame, Rect part) {
  Image image(part.size());
  for (int y = 0; y < part.height; ++y)
    std::copy_n(&frame.pixels[static_cast<size_t>(part.y + y) * frame.width + part.x], part.width, image.row(y));
  return image;
}

FrameSource source_of(std::span<const FrameView> frames) {
  const Size size{frames[0].width, frames[0].height};
  for (const FrameView& frame : frames) check_frame(frame, size);
  return {static_cast<int>(frames.size()), Rect::covering(size),
          [frames](FrameNumber frame, Rect part) { return to_image(frames[frame - 1], part); }};
}

Emitter to_emitter(const Localization& row) {
  return {row.x_nm, row.y_nm, row.photons, row.background, row.uncertainty_nm, row.probability};
}

Calibration calibrate_on(std::span<const FrameView> movie, const MicroscopeOptions& options, const BeadStack* beads) {
  if (movie.empty()) fail("there are no frames to calibrate on");
  for (const double positive : {options.pixel_size_nm, options.gain.value_or(1)}) {
    if (!(positive > 0 && positive < 1e6))
      fail("pixel_size_nm, and gain if it is set, must be above zero and below a million");
  }
  if (!std::isfinite(options.offset.value_or(0) + options.saturation.value_or(0)))
    fail("offset and saturation must be finite");
  if (beads != nullptr && (beads->planes.empty() || !(beads->z_step_nm > 0) ||
                           !(beads->z_scale >= 0.1 && beads->z_scale <= 10) || options.fwhm_nm))
    fail("a bead stack needs planes, a z_step_nm above zero and a z_scale from 0.1 to 10, and cannot go with fwhm_nm");
  const FrameSource source = source_of(movie);
  CalibrationOptions known{.pixel_size_nm = options.pixel_size_nm,
                           .fwhm_nm = options.fwhm_nm,
                           .offset = options.offset,
                           .gain = options.gain,
                           .saturation = options.saturation,
                           .frame = source.region.size()};
  Calibration calibration;
  Warnings doubts;
  with_threads(options.threads, [&] {
    if (beads != nullptr) {
      const BeadScan scan{source_of(beads->planes), beads->z_step_nm,
                          options.saturation.value_or(Camera::kLargestValue)};
      known.beads = measure_beads({&scan, 1}, options.pixel_size_nm, doubts);
      known.z_scale = beads->z_scale;
    }
    calibration = calibrate(source, known);
  });
  calibration.warnings.insert(calibration.warnings.end(), doubts.lines().begin(), doubts.lines().end());
  return calibration;
}

Calibration without_scenery(Calibration calibration) {
  calibration.scenery = {};
  return calibration;
}

}  // namespace

struct __attribute__((visibility("hidden"))) Microscope::State {
  explicit State(Calibration made)
      : calibration(std::move(made)),
        fwhm_nm(calibration.fwhm_nm()),
        localizer(calibration, kLoneFrames, Rect::covering(calibration.frame), {}) {
    if (!calibration.scenery.is_empty())
      for_other_movies.emplace(without_scenery(calibration), kLoneFrames, Rect::covering(calibration.frame),
                               std::nullopt);
  }

  // Unresolved frames are told by their pixels, since another movie has the same numbers.
  static constexpr SolverOptions kLoneFrames{.independent_frames = true, .all_frames = true};

  Calibration calibration;
  double fwhm_nm;
  Localizer localizer;
  std::optional<Localizer> for_other_movies;
};

Microscope::Microscope(std::shared_ptr<const State> state) : state_(std::move(state)) {}

Microscope Microscope::calibrate(std::span<const FrameView> movie, const MicroscopeOptions& options) {
  return Microscope(std::make_shared<State>(calibrate_on(movie, options, nullptr)));
}

Microscope Microscope::calibrate(std::span<const FrameView> movie, const MicroscopeOptions& options,
                                 const BeadStack& beads) {
  return Microscope(std::make_shared<State>(calibrate_on(movie, options, &beads)));
}

Microscope Microscope::load(const std::filesystem::path& path) {
  return Microscope(std::make_shared<State>(read_calibration(path)));
}

void Microscope::save(const std::filesystem::path& path) const { write_calibration(path, state_->calibration); }

std::vector<Emitter> Microscope::localize(FrameView frame, int frame_number) const {
  check_frame(frame, state_->calibration.frame);
  std::vector<Emitter> emitters;
  const Image pixels = to_image(frame, {0, 0, frame.width, frame.height});
  const auto& other = state_->for_other_movies;
  const Localizer& localizer =
      other && !shows_scenery(pixels, frame_number, state_->calibration) ? *other : state_->localizer;
  for (const Localization& row :
       localizer.localize(without_unusable_pixels(pixels, frame_number, state_->calibration), frame_number).rows)
    emitters.push_back(to_emitter(row));
  return emitters;
}

RunResult Microscope::localize_frames(std::span<const FrameView> frames, const RunOptions& options) const {
  const Calibration& calibration = state_->calibration;
  const FrameNumber first = options.first_frame_number;
  if (first < 1 || first > kLastFrameNumber - std::ssize(frames))
    fail("first_frame_number is {}, but frames count from 1", first);
  for (const FrameView& frame : frames) check_frame(frame, calibration.frame);
  const FrameRange range{first, first + static_cast<int>(frames.size()) - 1};
  if (frames.empty()) return {};
  constexpr size_t kLeastFramesToLearn = 20;
  const bool is_short = frames.size() < kLeastFramesToLearn;
  const Rect region = Rect::covering(calibration.frame);
  // Frames before the run are unknown, like blank ones.
  const auto read = [&](FrameNumber frame, Rect part) {
    if (frame < first) return Image(part.size(), NAN);
    return is_short ? without_unusable_pixels(to_image(frames[frame - first], region), frame, calibration).crop(part)
                    : to_image(frames[frame - first], part);
  };
  const FrameSource movie{.frames = range.last, .region = region, .read_part = read, .first = first};
  const auto for_these_frames = [&] {
    if (!is_short)
      return sparseloc::calibrate(movie, {.pixel_size_nm = calibration.pixel_size_nm, .frame = calibration.frame},
                                  calibration);
    return shows_scenery(to_image(frames.front(), region), first, calibration) ? calibration
                                                                               : without_scenery(calibration);
  };
  RunResult result;
  const auto add = [](const std::vector<Localization>& rows, std::vector<TrackedEmitter>& emitters) {
    for (const Localization& row : rows)
      emitters.push_back({to_emitter(row), row.frame, row.track, row.sigma_nm, row.z_nm, row.z_uncertainty_nm});
  };
  with_threads(options.threads, [&] {
    const SolverOptions solver{.effort = static_cast<Effort>(options.effort),
                               .independent_frames = options.independent_frames,
                               .all_frames = is_short};
    localize_range(Localizer(for_these_frames(), solver, region, {}), movie, range, [&](const FrameResult& found) {
      add(found.rows, result.molecules);
      add(found.fiducials, result.fiducials);
    });
  });
  return result;
}

bool Microscope::measures_depth() const { return state_->calibration.measures_depth(); }
double Microscope::pixel_size_nm() const { return state_->calibration.pixel_size_nm; }
double Microscope::fwhm_nm() const { return state_->fwhm_nm; }
double Microscope::gain() const { return state_->calibration.camera.gain; }
double Microscope::offset() const { return state_->calibration.camera.offset; }
const std::vector<std::string>& Microscope::warnings() const { return state_->calibration.warnings; }

}  // namespace sparseloc
