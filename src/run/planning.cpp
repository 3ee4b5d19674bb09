#include "run/planning.h"

#include "core/parallel.h"
#include "core/stopwatch.h"
#include "run/run_record.h"
#include "simd/kernels.h"

namespace sparseloc {
namespace {

uint32_t add_pixels(const Image& image, uint32_t previous) {
  return checksum({reinterpret_cast<const char*>(image.row(0)), image.area() * sizeof(float)}, previous);
}

/// Cheap enough for every shard to work out, and independent of the files' names and dates.
std::string movie_fingerprint(const Movie& movie) {
  constexpr int64_t kProbes = 8;
  const MovieInfo& info = movie.info();
  uint32_t sum = 0;
  for (int64_t probe = 0; probe <= kProbes; ++probe) {
    sum = add_pixels(movie.read(static_cast<FrameNumber>(1 + probe * (info.frames - 1) / kProbes)), sum);
  }
  return fmt::format("{} frames of {}x{} with checksum {:08x}", info.frames, info.format.size.width,
                     info.format.size.height, sum);
}

std::string describe(Rect region) {
  return fmt::format("{},{},{},{}", region.x, region.y, region.width, region.height);
}
std::string describe(FrameRange frames) { return fmt::format("{}:{}", frames.first, frames.last); }

Json describe_background(const CalibrationOptions& known) {
  if (known.background) return *known.background;
  return known.background_at_offset ? "none" : "auto";
}

void record_parameters(const LocalizeRequest& request, const InputMovie& input, const Calibration& calibration,
                       Json& record) {
  const auto option = [&](const std::string& name, const Json& value) {
    const bool given = std::find(request.given.begin(), request.given.end(), name) != request.given.end();
    set_parameter(record, name, value, given ? Origin::given : Origin::assumed);
  };
  const auto tuned = [&](const char* name, std::optional<double> value) {
    set_parameter(record, name, value ? Json(*value) : Json("from each frame's noise"),
                  value ? Origin::given : Origin::estimated);
  };
  const SolverOptions& solver = request.solver;
  const Camera& camera = calibration.camera;
  const InputOptions& options = input.options();
  const Origin measured = options.calibration_file ? Origin::calibration : Origin::estimated;
  set_parameter(record, "pixel_size_nm", calibration.pixel_size_nm, calibration.origins.pixel_size);
  set_parameter(record, "psf", name_of(calibration.psf.shape), calibration.origins.psf_shape);
  set_parameter(record, "fwhm_nm", calibration.psf.fwhm_nm, calibration.origins.fwhm);
  set_parameter(record, "gain", camera.gain, calibration.origins.gain);
  set_parameter(record, "offset", camera.offset, calibration.origins.offset);
  set_parameter(record, "saturation", camera.saturation, options.known.saturation ? Origin::given : measured);
  set_parameter(record, "hot_pixels", camera.hot_pixels.size(), measured);
  option("background", describe_background(options.known));
  option("solver", name_of(solver.solver));
  solver.k ? option("k", *solver.k) : tuned("lambda", solver.lambda);
  if (!solver.is_iht()) tuned("rho", solver.rho);
  option("upsample", solver.upsample);
  option("engine", name_of(solver.engine));
  option("frames", describe(requested_frames(request, input)));
  option("roi", describe(input.region()));
  option("channel", input.movie().info().channel);
  option("position", input.movie().info().position);
}

}  // namespace

FrameRange requested_frames(const LocalizeRequest& request, const InputMovie& input) {
  const int available = input.movie().info().frames;
  FrameRange frames = request.frames.value_or(FrameRange{1, kLastFrameNumber});
  if (frames.last == kLastFrameNumber) frames.last = available;
  if (frames.first > available || frames.last > available) {
    fail<UsageError>("--frames goes past the end of the movie; choose within 1:{}", available);
  }
  return frames;
}

Manifest identify(const LocalizeRequest& request, const InputMovie& input, FrameRange own_frames) {
  const InputOptions& options = input.options();
  const SolverOptions& solver = request.solver;
  Manifest manifest;
  manifest.identity = {{"the movie", movie_fingerprint(input.movie())},
                       {"--frames", describe(requested_frames(request, input))},
                       {"--roi", describe(input.region())},
                       {"--pixel-size", options.known.pixel_size_nm},
                       {"--background", describe_background(options.known)},
                       {"--solver", name_of(solver.solver)},
                       {"--upsample", solver.upsample},
                       {"--engine", name_of(solver.engine)}};
  const auto add_if_set = [&](const char* name, const auto& value) {
    if (value) manifest.identity[name] = *value;
  };
  add_if_set("-k", solver.k);
  add_if_set("--lambda", solver.lambda);
  add_if_set("--rho", solver.rho);
  add_if_set("--fwhm", options.known.fwhm_nm);
  add_if_set("--offset", options.known.offset);
  add_if_set("--gain", options.known.gain);
  add_if_set("--saturation", options.known.saturation);
  if (options.known.shape) manifest.identity["--psf"] = name_of(*options.known.shape);
  if (const auto& psf = options.known.measured_psf) {
    manifest.identity["--psf"] =
        fmt::format("{:.6g} nm wide with checksum {:08x}", psf->fwhm_nm, add_pixels(psf->image, 0));
  }
  if (options.calibration_file)
    manifest.identity["--calibration"] = fmt::format("checksum {:08x}", checksum(read_file(*options.calibration_file)));
  parallel_in_order(own_frames.count(), [&](int i) -> InOrderStep {
    return [&manifest, frame = input.movie().read(own_frames.first + i)] {
      manifest.pixel_checksum = add_pixels(frame, manifest.pixel_checksum);
    };
  });
  return manifest;
}

void complete_manifest(const LocalizeRequest& request, const InputMovie& input, Manifest& manifest) {
  const Stopwatch stopwatch;
  manifest.calibration = input.calibrate();
  manifest.calibration_seconds = stopwatch.seconds();
  manifest.config = request.config;

  const Calibration& calibration = manifest.calibration;
  const MovieInfo& info = input.movie().info();
  const Rect region = input.region();
  const double pixel = calibration.pixel_size_nm;
  Json& record = manifest.record = start_record(request.command_line, input.options().inputs);
  record["warnings"] = input.warnings();
  for (const std::string& warning : calibration.warnings) record["warnings"].push_back(warning);
  record["pixel_size_nm"] = pixel;
  record["fwhm_nm"] = calibration.psf.fwhm_nm;
  record["gain"] = calibration.camera.gain;
  record["offset"] = calibration.camera.offset;
  // Half a gigabyte of image is more than any viewer wants; `render` makes finer ones of a part.
  constexpr double kMostImagePixels = 128e6;
  const Field field{{region.x * pixel, region.y * pixel}, region.width * pixel, region.height * pixel};
  set_extent(record, requested_frames(request, input), field,
             field.pixel_to_fit(pixel / request.solver.upsample, kMostImagePixels));
  record["movie"] = {{"files", info.files.size()},
                     {"frames", info.frames},
                     {"declared_frames", info.declared_frames},
                     {"truncated", info.declared_frames > info.frames},
                     {"width", info.format.size.width},
                     {"height", info.format.size.height},
                     {"type", info.format.type.name()}};
  record["vector_target"] = current_vector_target();
  record_parameters(request, input, calibration, record);
}

}  // namespace sparseloc
