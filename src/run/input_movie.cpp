#include "run/input_movie.h"

#include "calibrate/calibration_file.h"
#include "core/error.h"

namespace sparseloc {

InputMovie::InputMovie(const InputOptions& options)
    : options_(options),
      movie_(options.inputs, options.choice),
      region_(options.roi.value_or(Rect::covering(movie_.info().format.size))) {
  const Size frame = movie_.info().format.size;
  if (region_.clipped_to(frame) != region_) {
    fail<UsageError>(
        "--roi {},{},{},{} does not lie inside the {}x{} frame; it is X,Y,W,H in pixels, with X and Y from 0",
        region_.x, region_.y, region_.width, region_.height, frame.width, frame.height);
  }
  if (options.psf_pixel_size_nm && !options.psf_file) fail<UsageError>("--psf-pixel-size needs --psf FILE.tif");
  if (options.psf_file && options.known.fwhm_nm)
    fail<UsageError>("--fwhm cannot go with --psf FILE.tif, which has its own width");
  if (options.calibration_file) saved_ = read_calibration(*options.calibration_file);
  options_.known.frame = frame;
  options_.known.ceiling = movie_.info().format.type.ceiling();
  warnings_.add_all(movie_.info().warnings);
  choose_pixel_size();
  if (options.psf_file) read_psf_file(*options.psf_file);
  CalibrationOptions& known = options_.known;
  if (known.measured_psf || known.fwhm_nm)
    check_fwhm(known.measured_psf ? known.measured_psf->fwhm_nm : *known.fwhm_nm, known.pixel_size_nm);
}

void InputMovie::choose_pixel_size() {
  const MovieInfo& info = movie_.info();
  const std::optional<double> stated = info.pixel_size_nm();
  CalibrationOptions& known = options_.known;
  if (options_.pixel_size_nm) {
    known.pixel_size_nm = *options_.pixel_size_nm;
  } else if (saved_) {
    known.pixel_size_nm = saved_->pixel_size_nm;
    known.pixel_size_origin = Origin::calibration;
  } else if (stated) {
    known.pixel_size_nm = *stated;
    known.pixel_size_origin = Origin::metadata;
    log_info("the pixel size is {} nm, from {}", *stated, info.stated_pixel_size->source);
  } else if (const auto& size = info.stated_pixel_size) {
    fail<UsageError>(
        "{} states a pixel size of {:.5g} x {:.5g} nm, which is not plausible; give it in nm with --pixel-size",
        options_.inputs.front().string(), size->x_nm, size->y_nm);
  } else {
    fail<UsageError>("{} does not state its pixel size; give it in nm with --pixel-size",
                     options_.inputs.front().string());
  }
  if (stated && std::abs(*stated / known.pixel_size_nm - 1) > 0.005) {
    warnings_.add("the pixel size in use is {} nm, but the movie's {} says {} nm; all lengths scale with it",
                  known.pixel_size_nm, info.stated_pixel_size->source, *stated);
  }
}

void InputMovie::read_psf_file(const Path& path) {
  const Movie picture({path});
  if (picture.info().frames != 1) {
    fail("the PSF {} has {} pages; save only the plane in focus", path.string(), picture.info().frames);
  }
  // A PSF may be sampled far more finely than a camera could, but not more coarsely.
  double step_nm = options_.known.pixel_size_nm;
  if (const auto& stated = picture.info().stated_pixel_size; stated && stated->x_nm >= 1 && stated->x_nm < step_nm)
    step_nm = stated->x_nm;
  step_nm = options_.psf_pixel_size_nm.value_or(step_nm);
  try {
    options_.known.measured_psf = image_psf(picture.read(1), step_nm);
  } catch (const Error& error) {
    fail("cannot use {} as the PSF: {}", path.string(), error.what());
  }
  log_info("the PSF {} has a FWHM of {:.0f} nm, taking its pixels as {:.4g} nm", path.string(),
           options_.known.measured_psf->fwhm_nm, step_nm);
}

Calibration InputMovie::calibrate() const {
  const MovieInfo& info = movie_.info();
  log_info("{} {} frames of {}x{} pixels", saved_ ? "checking the calibration against" : "calibrating on", info.frames,
           region_.width, region_.height);
  Calibration calibration = sparseloc::calibrate(
      {info.frames, region_, [&](FrameNumber frame) { return movie_.read(frame); }}, options_.known, saved_);
  log_info("{} PSF with a FWHM of {:.1f} nm; gain {:.3g} ADU per photon; offset {:.0f} ADU; {} hot pixels",
           name_of(calibration.psf.shape), calibration.psf.fwhm_nm, calibration.camera.gain, calibration.camera.offset,
           calibration.camera.hot_pixels.size());
  return calibration;
}

void InputMovie::check_not_input(const Path& output) const {
  if (std::error_code ignored; !std::filesystem::exists(output, ignored)) return;
  for (const Path& file : movie_.info().files) check_distinct(output, file);
  if (options_.psf_file) check_distinct(output, *options_.psf_file);
}

}  // namespace sparseloc
