#include "run/input/settings.h"

#include "calibrate/sample.h"
#include "core/parallel.h"
#include "core/text.h"

namespace sparseloc {
namespace {

/// Cheap enough for every shard to work out, and independent of the files' names and dates.
std::string movie_fingerprint(const Movie& movie) {
  constexpr int64_t kProbes = 8;
  const MovieInfo& info = movie.info();
  uint32_t sum = 0;
  for (int64_t probe = 0; probe <= kProbes; ++probe)
    sum = checksum_of(movie.read(static_cast<FrameNumber>(1 + probe * (info.frames - 1) / kProbes)), sum);
  return fmt::format("{} frames of {}x{} with checksum {:08x}", info.frames, info.format.size.width,
                     info.format.size.height, sum);
}

template <typename Value>
Json if_set(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

Json if_set(const std::optional<Movie>& movie) { return movie ? Json(movie_fingerprint(*movie)) : Json(); }

Json if_set(const std::optional<BeadInput>& beads) {
  if (!beads) return {};
  std::vector<std::string> stacks;
  for (const Movie& stack : beads->stacks()) stacks.push_back(movie_fingerprint(stack));
  return join(stacks, " and ");
}

Json describe_psf(const CalibrationOptions& known) {
  if (const auto& psf = known.measured_psf)
    return fmt::format("{:.6g} nm wide with checksum {:08x}", psf->fwhm_nm, checksum_of(psf->image));
  return known.shape ? Json(name_of(*known.shape)) : Json();
}

}  // namespace

InputOptions checked_input(const LocalizeRequest& request) {
  request.solver.validate();
  if (!request.input.beads.paths.empty() && !request.solver.is_refined())
    fail<UsageError>("--solver {} cannot use --beads; drop it, or use the default solver",
                     name_of(request.solver.solver));
  InputOptions options = request.input;
  options.known.with_priors = request.solver.is_refined();
  return options;
}

FrameRange requested_frames(const LocalizeRequest& request, const InputMovie& input) {
  const int available = input.movie().info().frames;
  FrameRange frames = request.frames.value_or(FrameRange{1, kLastFrameNumber});
  if (frames.last == kLastFrameNumber) frames.last = available;
  if (frames.first > available || frames.last > available)
    fail<UsageError>("--frames goes past the end of the movie; choose within 1:{}", available);
  return frames;
}

std::vector<Setting> list_settings(const LocalizeRequest& request, const InputMovie& input) {
  const SolverOptions& solver = request.solver;
  const CalibrationOptions& known = input.known();
  const std::optional<Path>& saved = input.options().calibration_file;
  const FrameRange frames = requested_frames(request, input);
  const Rect region = input.region();
  const Json from_noise = "from each frame's noise";
  const auto when = [](bool condition, const Json& value) { return condition ? value : Json(); };
  // An option that is newer than a stored run must be null at its default, or that run could not be resumed.
  return {
      {"--frames", fmt::format("{}:{}", frames.first, frames.last), "frames"},
      {"--roi", fmt::format("{},{},{},{}", region.x, region.y, region.width, region.height), "roi"},
      {"--pixel-size", known.pixel_size_nm},
      {"--background", known.background ? Json(*known.background) : Json(known.background_at_offset ? "none" : "auto"),
       "background"},
      {"--solver", name_of(solver.solver), "solver"},
      {"--upsample", solver.upsample, "upsample"},
      {"--engine", name_of(solver.engine), "engine"},
      {"-k", if_set(solver.k), "k"},
      {"--lambda", if_set(solver.lambda), "lambda", when(!solver.k, from_noise)},
      {"--rho", if_set(solver.rho), "rho", when(!solver.is_iht(), from_noise)},
      {"--effort", when(solver.effort != Effort::normal, name_of(solver.effort)), "effort",
       when(solver.is_refined(), "normal")},
      {"--independent-frames", when(solver.independent_frames, true), "independent_frames"},
      {"--all-frames", when(solver.all_frames, true), "all_frames"},
      {"--frame-time", if_set(request.frame_time_ms)},
      {"--fwhm", if_set(known.fwhm_nm)},
      {"--offset", if_set(known.offset)},
      {"--gain", if_set(known.gain)},
      {"--saturation", if_set(known.saturation)},
      {"--psf", describe_psf(known)},
      {"--dark", if_set(input.dark()), "dark"},
      {"--beads", if_set(input.beads()), "beads"},
      {"--z-step", input.beads() ? Json(input.beads()->scans().front().z_step_nm) : Json(), "z_step_nm"},
      {"--frames-per-step", if_set(input.options().beads.frames_per_step), "frames_per_step"},
      {"--na", if_set(input.options().na), "na"},
      {"--wavelength", if_set(input.options().wavelength_nm), "wavelength_nm"},
      {"--sample-index", if_set(input.options().sample_index), "sample_index"},
      {"--immersion-index", if_set(input.options().immersion_index), "immersion_index"},
      {"--split", input.options().choice.split ? Json(name_of(*input.options().choice.split)) : Json(), "split"},
      {"--alternate", when(input.options().choice.alternate > 1, input.options().choice.alternate), "alternate"},
      {"--z-scale", if_set(known.z_scale), "z_scale"},
      {"--calibration", saved ? Json(fmt::format("checksum {:08x}", checksum(read_file(*saved)))) : Json()},
      // The movie's fingerprint already tells one channel or position from another.
      {"--channel", {}, "channel", input.movie().info().channel},
      {"--position", {}, "position", input.movie().info().position}};
}

Json identity_of(const std::vector<Setting>& settings, const Movie& movie) {
  Json identity{{"the movie", movie_fingerprint(movie)}};
  for (const Setting& setting : settings) {
    if (!setting.value.is_null()) identity[setting.option] = setting.value;
  }
  return identity;
}

uint32_t checksum_pixels(const Movie& movie, FrameRange frames) {
  uint32_t sum = 0;
  parallel_in_order(frames.count(), [&](int i) -> InOrderStep {
    const Image frame = movie.read(frames.first + i);
    return [&sum, own = checksum_of(frame), bytes = frame.area() * sizeof(float)] {
      sum = join_checksums(sum, own, bytes);
    };
  });
  return sum;
}

}  // namespace sparseloc
