#include <sparseloc/sparseloc.h>

#include "calibrate/calibrate.h"
#include "calibrate/calibration_file.h"
#include "core/error.h"
#include "core/parallel.h"
#include "localize/localizer.h"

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

Image to_image(FrameView frame) {
  Image image({frame.width, frame.height});
  std::copy(frame.pixels.begin(), frame.pixels.end(), image.begin());
  return image;
}

}  // namespace

struct __attribute__((visibility("hidden"))) Microscope::State {
  explicit State(Calibration made)
      : calibration(std::move(made)), localizer(calibration, {}, Rect::covering(calibration.frame), {}) {}

  Calibration calibration;
  Localizer localizer;
};

Microscope::Microscope(std::shared_ptr<const State> state) : state_(std::move(state)) {}

Microscope Microscope::calibrate(std::span<const FrameView> movie, const MicroscopeOptions& options) {
  if (movie.empty()) fail("there are no frames to calibrate on");
  for (const double positive : {options.pixel_size_nm, options.gain.value_or(1)}) {
    if (!(positive > 0 && positive < 1e6))
      fail("pixel_size_nm, and gain if it is set, must be above zero and below a million");
  }
  if (!std::isfinite(options.offset.value_or(0) + options.saturation.value_or(0)))
    fail("offset and saturation must be finite");
  const Size size{movie[0].width, movie[0].height};
  for (const FrameView& frame : movie) check_frame(frame, size);
  const FrameSource source{static_cast<int>(movie.size()), Rect::covering(size),
                           [&](FrameNumber frame) { return to_image(movie[frame - 1]); }};
  const CalibrationOptions known{.pixel_size_nm = options.pixel_size_nm,
                                 .fwhm_nm = options.fwhm_nm,
                                 .offset = options.offset,
                                 .gain = options.gain,
                                 .saturation = options.saturation,
                                 .frame = size};
  Calibration calibration;
  with_threads(options.threads, [&] { calibration = sparseloc::calibrate(source, known); });
  return Microscope(std::make_shared<State>(std::move(calibration)));
}

Microscope Microscope::load(const std::filesystem::path& path) {
  return Microscope(std::make_shared<State>(read_calibration(path)));
}

void Microscope::save(const std::filesystem::path& path) const { write_calibration(path, state_->calibration); }

std::vector<Emitter> Microscope::localize(FrameView frame, int frame_number) const {
  check_frame(frame, state_->calibration.frame);
  std::vector<Emitter> emitters;
  for (const Localization& row : state_->localizer.localize(to_image(frame), frame_number).rows) {
    emitters.push_back({row.x_nm, row.y_nm, row.photons, row.background, row.uncertainty_nm, row.probability});
  }
  return emitters;
}

double Microscope::pixel_size_nm() const { return state_->calibration.pixel_size_nm; }
double Microscope::fwhm_nm() const { return state_->calibration.psf.fwhm_nm; }
double Microscope::gain() const { return state_->calibration.camera.gain; }
double Microscope::offset() const { return state_->calibration.camera.offset; }
const std::vector<std::string>& Microscope::warnings() const { return state_->calibration.warnings; }

}  // namespace sparseloc
