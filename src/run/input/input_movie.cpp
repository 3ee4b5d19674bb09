#include "run/input/input_movie.h"

#include "calibrate/file/calibration_file.h"
#include "core/error.h"
#include "core/frame_lists.h"
#include "io/movie/alternation.h"
#include "run/accidents/raw_frames.h"
#include "run/accidents/turns.h"
#include "run/accidents/twin_halves.h"

namespace sparseloc {

namespace {

FrameSource whole_frames_of(const Movie& movie) {
  return {movie.info().frames, Rect::covering(movie.info().format.size),
          [&movie](FrameNumber frame, Rect part) { return movie.read(frame, part); }};
}

/// Runs `work`, and makes its errors name the option and the file.
template <typename Work>
auto using_file(std::string_view option, const Path& path, Work work) {
  try {
    return work();
  } catch (const Error& error) {
    fail("cannot use {} for {}: {}", path.string(), option, error.what());
  }
}

}  // namespace

InputMovie::InputMovie(const InputOptions& options)
    : options_(options),
      known_(options.known),
      movie_(options.memory ? Movie(*options.memory, options.choice) : Movie(options.inputs, options.choice)),
      region_(options.roi.value_or(movie_.info().part)) {
  check_options();
  region_ = region_.within(movie_.info().part);
  warnings_.add_all(options.warnings);
  if (options.calibration_file) saved_ = read_calibration(*options.calibration_file);
  known_.frame = movie_.info().format.size;
  known_.ceiling = movie_.info().format.type.ceiling();
  warnings_.keep(movie_.info().warnings);
  choose_pixel_size();
  if (options.psf_file) known_.measured_psf = read_psf_file(*options.psf_file);
  if (known_.measured_psf || known_.fwhm_nm)
    check_fwhm(known_.measured_psf ? known_.measured_psf->fwhm_nm : *known_.fwhm_nm, known_.pixel_size_nm);
  take_optics();
  if (!options.beads.paths.empty())
    beads_.emplace(options.beads, movie_.info(), options.choice, known_.pixel_size_nm, known_.saturation, warnings_);
  if (options.dark_file) open_dark(*options.dark_file);
  look_for_accidents();
}

void InputMovie::look_for_accidents() try {
  const auto warn = [&](const std::optional<std::string>& doubt) {
    if (doubt) warnings_.add("{}", *doubt);
  };
  const FrameSource frames = source();
  if (const std::optional<int> cycle = find_alternation(movie_)) {
    warn(describe_alternation(*cycle));
    if (options_.choice.alternate == 1) warn(find_dropped_frames(frames, *cycle));
  }
  if (const int turns = options_.choice.alternate; turns > 1) {
    const MovieInfo& info = movie_.info();
    // Naming the only channel would keep channels that are really frames from being taken as such.
    const MovieChoice all_turns{info.stored_channels > 1 ? std::optional(info.stored_channel) : std::nullopt,
                                info.position};
    const Movie movie = options_.memory ? Movie(*options_.memory, all_turns) : Movie(options_.inputs, all_turns);
    FrameSource stored = whole_frames_of(movie);
    stored.region = movie_.info().part;
    warn(find_dropped_frames(stored, turns));
    stored.region = region_;
    warn(find_leak(stored, turns, movie_.info().turn));
  }
  warn(find_clipped_floor(frames));
  if (!options_.choice.split) warn(find_twin_halves(frames));
  stale_ = find_stale_frames(frames);
  if (!stale_.empty())
    warnings_.add("frames {} are copies of the one before them, as from a camera's stale buffer, and give no rows",
                  describe_frames(stale_));
} catch (const Error& error) {
  // A damaged frame is reported by whatever needs it.
  log_debug("{}", error.what());
}

void InputMovie::check_options() const {
  const Size frame = movie_.info().format.size;
  if (region_.clipped_to(frame) != region_) {
    fail<UsageError>(
        "--roi {},{},{},{} does not lie inside the {}x{} frame; it is X,Y,W,H in pixels, with X and Y from 0",
        region_.x, region_.y, region_.width, region_.height, frame.width, frame.height);
  }
  if (options_.psf_pixel_size_nm && !options_.psf_file) fail<UsageError>("--psf-pixel-size needs --psf FILE.tif");
  if (options_.psf_file && known_.fwhm_nm)
    fail<UsageError>("--fwhm cannot go with --psf FILE.tif, which has its own width");
  if (region_.within(movie_.info().part).size().area() == 0)
    fail<UsageError>(
        "--roi lies outside the half of the frame that is channel {}; it counts from the whole frame's corner",
        movie_.info().channel);
  const bool has_beads = !options_.beads.paths.empty();
  if (options_.beads.z_step_nm && !has_beads) fail<UsageError>("--z-step needs --beads STACK.tif");
  if (options_.beads.frames_per_step && !has_beads) fail<UsageError>("--frames-per-step needs --beads STACK.tif");
  if (known_.z_scale && !has_beads && !options_.calibration_file) fail<UsageError>("--z-scale needs --beads STACK.tif");
  if (has_beads && (options_.psf_file || known_.shape || known_.fwhm_nm))
    fail<UsageError>("--beads gives the PSF, so it cannot go with --psf or --fwhm");
}

void InputMovie::take_optics() {
  if (!options_.na && !options_.wavelength_nm && !options_.sample_index && !options_.immersion_index) return;
  if (!options_.na || !options_.wavelength_nm || !options_.sample_index || options_.beads.paths.empty())
    fail<UsageError>("--na, --wavelength and --sample-index go together, and with --beads STACK.tif");
  if (known_.z_scale)
    fail<UsageError>("--sample-index gives z as the distance in the sample, so it cannot go with --z-scale");
  Optics& optics = known_.optics.emplace(Optics{*options_.na, *options_.wavelength_nm, *options_.sample_index});
  optics.immersion_index = options_.immersion_index.value_or(optics.immersion_index);
  if (optics.na >= optics.immersion_index)
    fail<UsageError>("--na {} is not below the immersion medium's index of {}; check --immersion-index", optics.na,
                     optics.immersion_index);
  if (optics.na / optics.wavelength_nm * known_.pixel_size_nm > Pupil::kRanges[Pupil::cutoff].high)
    fail<UsageError>(
        "pixels of {} nm are too coarse for a pupil of --na {} at --wavelength {} nm; give --z-scale instead",
        known_.pixel_size_nm, optics.na, optics.wavelength_nm);
}

/// Dark frames with several channels are read in the movie's.
void InputMovie::open_dark(const Path& path) {
  if (dark_.emplace(std::vector{path}, MovieChoice{.channel = {}, .position = {}, .first_by_default = true})
          .info()
          .channels > 1)
    dark_.emplace(std::vector{path}, MovieChoice{movie_.info().stored_channel, dark_->info().position});
  if (const Size size = dark_->info().format.size; size != known_.frame)
    fail("--dark {} has frames of {}x{}, and the movie {}x{}; record both with the same part of the chip",
         path.string(), size.width, size.height, known_.frame.width, known_.frame.height);
}

FrameSource InputMovie::source() const {
  FrameSource source = whole_frames_of(movie_);
  source.region = region_;
  if (options_.stop_if_asked) source.stop_if_asked = options_.stop_if_asked;
  source.read_part = [this](FrameNumber frame, Rect part) {
    if (options_.stop_if_asked) options_.stop_if_asked();
    return is_among(frame, stale_) ? Image(part.size(), NAN) : movie_.read(frame, part);
  };
  return source;
}

void InputMovie::choose_pixel_size() {
  const MovieInfo& info = movie_.info();
  const std::optional<double> stated = info.pixel_size_nm();
  CalibrationOptions& known = known_;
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

PsfModel InputMovie::read_psf_file(const Path& path) const {
  const Movie picture({path});
  if (picture.info().frames != 1) {
    fail("the PSF {} has {} pages; save only the plane in focus, or give a z-stack with --beads", path.string(),
         picture.info().frames);
  }
  // A PSF may be sampled far more finely than a camera could, but not more coarsely.
  double step_nm = known_.pixel_size_nm;
  if (const auto& stated = picture.info().stated_pixel_size; stated && stated->x_nm >= 1 && stated->x_nm < step_nm)
    step_nm = stated->x_nm;
  step_nm = options_.psf_pixel_size_nm.value_or(step_nm);
  PsfModel psf = using_file("--psf", path, [&] { return image_psf(picture.read(1), step_nm); });
  log_info("the PSF {} has a FWHM of {:.0f} nm, taking its pixels as {:.4g} nm", path.string(), psf.fwhm_nm, step_nm);
  return psf;
}

Calibration InputMovie::calibrate() const {
  CalibrationOptions known = known_;
  Warnings doubts;
  if (dark_)
    known.dark =
        using_file("--dark", options_.dark_file.value(), [&] { return measure_dark(whole_frames_of(*dark_)); });
  if (beads_) {
    const BeadCalibration& beads = known.beads.emplace(measure_beads(beads_->scans(), known.pixel_size_nm, doubts));
    const FrameSource& stack = beads_->scans().front().planes;
    const FrameNumber middle = stack.frames / 2 + 1;
    known.is_bead_stack = beads_->scans().size() == 1 && stack.frames == movie_.info().frames &&
                          stack.region == movie_.info().part && stack.region.x + stack.region.y == 0 &&
                          stack.read(middle) == movie_.read(middle, stack.region);
    log_info("kept {} of {} beads",
             std::ranges::count(beads.beads, BeadCalibration::Verdict::kept, &BeadCalibration::Bead::verdict),
             beads.beads.size());
  }
  log_info("{} {} frames of {}x{} pixels", saved_ ? "checking the calibration against" : "calibrating on",
           movie_.info().frames, region_.width, region_.height);
  Calibration calibration = sparseloc::calibrate(source(), known, saved_);
  calibration.warnings.insert(calibration.warnings.end(), doubts.lines().begin(), doubts.lines().end());
  log_info("{} PSF with a FWHM of {:.1f} nm; gain {:.3g} ADU per photon; offset {:.0f} ADU; {} hot pixels",
           calibration.psf_name(), calibration.fwhm_nm(), calibration.camera.gain, calibration.camera.offset,
           calibration.camera.hot_pixels.size());
  if (calibration.tracks) {
    log_info("{}; {} background; {} fiducial beads",
             calibration.tracks->motion ? "molecules move"
             : calibration.tracks->follows_tracks()
                 ? fmt::format("molecules last {:.1f} frames", calibration.tracks->mean_length())
                 : "frames are fitted alone",
             calibration.scenery.background.epochs.empty() ? "a smooth" : "a map of the",
             calibration.scenery.fiducials.size());
  }
  return calibration;
}

std::vector<Path> InputMovie::files() const {
  std::vector<Path> all = movie_.info().files;
  if (dark_) all.insert(all.end(), dark_->info().files.begin(), dark_->info().files.end());
  for (size_t i = 0; beads_ && i < beads_->stacks().size(); ++i)
    std::ranges::copy(beads_->stacks()[i].info().files, std::back_inserter(all));
  for (const std::optional<Path>* file : {&options_.psf_file, &options_.calibration_file}) {
    if (*file) all.push_back(**file);
  }
  return all;
}

}  // namespace sparseloc
