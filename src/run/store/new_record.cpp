#include "run/store/new_record.h"

#include "core/frame_lists.h"
#include "simd/kernels.h"

namespace sparseloc {
namespace {

void record_calibration(const InputMovie& input, const Calibration& calibration, RunRecord& record) {
  const Camera& camera = calibration.camera;
  const Calibration::Origins& origins = calibration.origins;
  const Origin measured = input.options().calibration_file ? Origin::calibration : Origin::estimated;
  const double fwhm_nm = calibration.fwhm_nm();
  record.details.update({{"pixel_size_nm", calibration.pixel_size_nm},
                         {"fwhm_nm", fwhm_nm},
                         {"gain", camera.gain},
                         {"offset", camera.offset},
                         {"gain_error", calibration.gain_error},
                         {"offset_range", calibration.offset_range}});
  record.set_parameter("pixel_size_nm", calibration.pixel_size_nm, origins.pixel_size);
  record.set_parameter("psf", calibration.psf_name(), origins.psf_shape);
  record.set_parameter("fwhm_nm", fwhm_nm, origins.fwhm);
  record.set_parameter("gain", camera.gain, origins.gain);
  record.set_parameter("offset", camera.offset, origins.offset);
  record.set_parameter("saturation", camera.saturation, input.known().saturation ? Origin::given : measured);
  record.set_parameter("hot_pixels", camera.hot_pixels.size(), measured);
  record.set_parameter("pixel_maps", !camera.maps.empty(), camera.maps.from_dark ? Origin::given : measured);
  if (!calibration.tracks) return;
  record.set_parameter("background_maps", calibration.scenery.background.epochs.size(), Origin::estimated);
  record.set_parameter("fiducials", calibration.scenery.fiducials.size(), Origin::estimated);
  record.set_parameter("psf_varies_over_field", calibration.varies_over_field(), measured);
  if (const std::optional<double> height = calibration.height_nm())
    record.set_parameter("height_above_coverslip_nm", std::round(*height), measured);
  record.set_parameter("banding", camera.banding != Banding(), Origin::estimated);
  if (calibration.tracks->motion) record.set_parameter("molecules_move", true, measured);
  record.set_parameter("track_length_frames", calibration.tracks->mean_length(), measured);
}

/// Names the frames of the run that cannot be resolved.
void record_unresolved(const Scenery& scenery, bool are_fitted, RunRecord& record) {
  const FrameRange run = record.extent.frames;
  std::vector<FrameRange> parts;
  int count = 0;
  Json& listed = record.details["unresolved_frames"] = Json::array();
  for (const FrameRange gap : scenery.unresolved) {
    const FrameRange part{std::max(gap.first, run.first), std::min(gap.last, run.last)};
    if (part.count() <= 0) continue;
    count += part.count();
    listed.push_back({part.first, part.last});
    parts.push_back(part);
  }
  if (parts.empty()) return;
  Warnings warnings;
  const std::string text = fmt::format(
      "so many dyes are lit in frames {} that single molecules cannot be told apart; {}", describe_frames(parts),
      are_fitted ? "they are fitted all the same, and most of their rows will be false"
                 : "they give no rows, unless you add --all-frames");
  // A crowded start is part of any dSTORM movie, and says nothing against the rest.
  are_fitted || 10 * count > run.count() ? warnings.add("{}", text) : warnings.note("{}", text);
  record.warn(warnings.lines());
  record.note(warnings.notes());
}

}  // namespace

RunRecord begin_run_record(const LocalizeRequest& request, const InputMovie& input,
                           const std::vector<Setting>& settings, const Calibration& calibration) {
  // Half a gigabyte of image is more than any viewer wants; `render` makes finer ones of a part.
  constexpr double kMostImagePixels = 128e6;
  const MovieInfo& info = input.movie().info();
  const Rect region = input.region();
  const double pixel = calibration.pixel_size_nm;
  const Field field{{region.x * pixel, region.y * pixel}, region.width * pixel, region.height * pixel};
  RunRecord record = RunRecord::begin(request.command_line, input.options().inputs);
  record.extent = {requested_frames(request, input), field,
                   field.pixel_to_fit(pixel / request.solver.upsample, kMostImagePixels)};
  record.warn(input.warnings());
  record.warn(calibration.warnings);
  record.details["notes"] = calibration.notes;
  record_unresolved(calibration.scenery, request.solver.all_frames, record);
  record_calibration(input, calibration, record);
  record.details["movie"] = {{"files", info.files.size()},
                             {"frames", info.frames},
                             {"declared_frames", info.declared_frames},
                             {"truncated", info.declared_frames > info.frames},
                             {"width", info.format.size.width},
                             {"height", info.format.size.height},
                             {"type", info.format.type.name()}};
  const std::optional<double> frame_time = request.frame_time_ms ? request.frame_time_ms : info.frame_time_ms;
  record.details["frame_time_ms"] = frame_time ? Json(*frame_time) : Json();
  if (frame_time)
    record.set_parameter("frame_time_ms", *frame_time, request.frame_time_ms ? Origin::given : Origin::metadata);
  record.details["vector_target"] = current_vector_target();
  for (const Setting& setting : settings) {
    const Json& shown = setting.value.is_null() ? setting.unset : setting.value;
    if (setting.recorded_as.empty() || shown.is_null()) continue;
    const bool is_given = std::ranges::count(request.given, setting.option) > 0;
    const bool is_tuned = setting.option == "--lambda" || setting.option == "--rho";
    record.set_parameter(setting.recorded_as, shown,
                         is_given                       ? Origin::given
                         : setting.option == "--z-step" ? Origin::metadata
                         : is_tuned                     ? Origin::estimated
                                                        : Origin::assumed);
  }
  return record;
}

}  // namespace sparseloc
