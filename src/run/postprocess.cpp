#include "run/postprocess.h"

#include "analysis/frames.h"
#include "analysis/link.h"
#include "calibrate/file/calibration_file.h"
#include "core/machine.h"
#include "core/stopwatch.h"
#include "io/file/result_files.h"
#include "io/table/added_columns.h"
#include "run/moving_rows.h"
#include "run/placing.h"
#include "run/site_table.h"
#include "run/store/result_folder.h"

namespace sparseloc {
namespace {

using std::filesystem::exists;

void require(SpooledTable& table, Column column, std::string_view purpose, RunRecord& record) {
  if (const std::optional<std::string> loss = require_column(table, column, purpose)) record.warn({*loss});
}

void apply_filters(const PostprocessRequest& request, SpooledTable& table, RunRecord& record) {
  const auto filter = [&](const std::string& option, Column column, std::optional<double> limit, double sign) {
    if (!limit) return;
    require(table, column, "--" + option, record);
    // Compared as stored, so that a row that shows the limit itself is kept.
    const double bound = static_cast<float>(*limit);
    const size_t removed =
        table.drop_rows([=](const Localization& row) { return sign * value_of(row, column) < sign * bound; });
    log_info("--{} removed {} rows", option, removed);
    record.set_parameter(option, *limit, Origin::given);
  };
  filter("max-uncertainty", &Localization::uncertainty_nm, request.max_uncertainty_nm, -1);
  filter("min-photons", &Localization::photons, request.min_photons, 1);
  filter("min-probability", &Localization::probability, request.min_probability, 1);
  filter("max-sigma", &Localization::sigma_nm, request.max_sigma_nm, -1);
  filter("min-z", &Localization::z_nm, request.min_z_nm, 1);
  filter("max-z", &Localization::z_nm, request.max_z_nm, -1);
  filter("max-uncertainty-z", &Localization::z_uncertainty_nm, request.max_z_uncertainty_nm, -1);
}

/// Starts from the source's own record, if it has one, so that its parameters and warnings stay with the table.
RunRecord begin_record(const PostprocessRequest& request, const SpooledTable& table,
                       const std::optional<RunRecord>& source) {
  constexpr double kPixelNm = 10;
  RunRecord record = RunRecord::begin(request.command_line, {request.input});
  record.extent = {frames_of(table), {}, kPixelNm};
  if (table.head.camera_pixel_nm) record.details["pixel_size_nm"] = *table.head.camera_pixel_nm;
  if (!source) return record;
  const FrameRange own = record.extent.frames;
  record.extent = source->extent;
  FrameRange& frames = record.extent.frames;
  if (table.size() > 0) frames = {std::min(frames.first, own.first), std::max(frames.last, own.last)};
  record.warnings = source->warnings;
  for (const char* key : {"notes", "pixel_size_nm", "fwhm_nm", "gain", "offset", "parameters", "movie", "residual",
                          "unresolved_frames", "plain_spots", "left_out", "widefield_shift_nm", "drift_error_nm",
                          "drift_error_z_nm", "motion", "frame_time_ms", "alignment"}) {
    if (source->details.contains(key)) record.details[key] = source->details[key];
  }
  record.details["earlier_commands"] = source->details.value("earlier_commands", Json::array());
  record.details["earlier_commands"].push_back(source->details.value("command_line", Json()));
  return record;
}

std::vector<Localization> read_fiducials(const PostprocessRequest& request) {
  const bool are_needed = request.drift_by == DriftMethod::fiducials;
  const Path folder = result_folder_of(request.input);
  const Path file = (folder.empty() ? request.input.parent_path() : folder) / kFiducialsFile;
  if (are_needed && !exists(file))
    fail("--drift-by fiducials needs {}, which 'localize' writes when it finds beads; try --drift", file.string());
  if (!exists(file) || (folder.empty() && !are_needed)) return {};
  check_distinct(request.output / kFiducialsFile, file);
  Table beads = read_table(file);
  require_column(beads, &Localization::frame, "--drift-by fiducials");
  sort_by_frame(beads.rows);
  return std::move(beads.rows);
}

/// What is known of each row beyond its columns, by `source_row`.
struct Grouping {
  SmallCounts frames;
  std::vector<int32_t> sites{};
};

/// Returns the table of the sites.
Table group_into_sites(const SpooledTable& table, Grouping& grouping, RunRecord& record) {
  Warnings warnings;
  const std::vector<Localization> rows = table.rows();
  const FoundSites found = find_sites(rows, &grouping.frames, warnings);
  grouping.sites.assign(table.sources(), kNoSite);
  for (size_t row = 0; row < rows.size(); ++row)
    grouping.sites[static_cast<size_t>(rows[row].source_row)] = found.site_of_row[row];
  record.details["sites"] = describe_sites(found);
  record.set_parameter("sites", true, Origin::given);
  record.warn(warnings.lines());
  record.note(warnings.notes());
  return table_of_sites(found, table.head.columns);
}

void join_rows(const PostprocessRequest& request, PlacedRows& placed, SmallCounts& frames, RunRecord& record) {
  SpooledTable& table = placed.table;
  const char* purpose = request.merge_tracks ? "--merge-tracks" : "--link";
  if (request.merge_tracks) require(table, &Localization::track, purpose, record);
  // Rows are weighted by their uncertainty, or else by their photons.
  for (const Column column : {&Localization::uncertainty_nm, &Localization::photons}) {
    if (!table.head.columns.has(column)) continue;
    require(table, column, purpose, record);
    break;
  }
  if (request.merge_tracks) record.set_parameter("merge-tracks", true, Origin::given);
  if (request.link_nm) record.set_parameter("link", *request.link_nm, Origin::given);
  request.link_nm ? link_appearances(table, *request.link_nm, frames, placed.moves)
                  : merge_tracks(table, frames, placed.moves);
}

/// Grows the image to hold every row, with larger pixels if need be.
void fit_image(const SpooledTable& table, RunExtent& extent) {
  constexpr double kMostPixels = 70e6;
  const std::vector<Localization> corners = outermost_rows(table);
  extent.image_pixel_nm =
      extent.field.covering(corners, extent.image_pixel_nm).pixel_to_fit(extent.image_pixel_nm, kMostPixels);
  extent.field = extent.field.covering(corners, extent.image_pixel_nm);
}

void write_grouped_rows(const SpooledTable& table, const std::vector<std::string_view>& added, const Grouping& grouping,
                        ResultWriter& writer) {
  table.for_each_batch([&](Table& batch) {
    const auto field = [&](size_t row, std::string_view heading) {
      const auto source = static_cast<size_t>(batch.rows[row].source_row);
      return std::to_string(heading == kSiteHeading ? grouping.sites[source] : grouping.frames.of(source));
    };
    if (!added.empty()) set_other_columns(batch, added, field);
    writer.add(batch);
  });
}

void check_output(const PostprocessRequest& request) {
  for (const std::optional<Path>& input : {std::optional(request.input), request.channel_map, request.align_to}) {
    if (!input) continue;
    check_distinct(request.output, *input);
    check_distinct(request.output / kSitesFile, *input);
    for (const char* name : kResultFiles) check_distinct(request.output / name, *input);
  }
  check_no_results(request.output, request.force);
  if (request.sites) check_overwrite(request.output / kSitesFile, request.force);
}

}  // namespace

PostprocessSummary postprocess(const PostprocessRequest& request) {
  const Stopwatch stopwatch;
  check_output(request);
  TableOptions reading = request.reading;
  reading.keeps_other_columns = true;
  PlacedRows placed{spool_table(request.input, reading, request.output)};
  SpooledTable& table = placed.table;
  require_column(table, &Localization::frame, "postprocess");
  const std::optional<std::string> restarts = find_frame_restarts(table);
  table.sort_by_frame();
  const auto rows_in = static_cast<int64_t>(table.size());
  const bool has_z = table.head.columns.has(&Localization::z_nm);

  const bool is_folder = std::filesystem::is_directory(request.input);
  const std::optional<RunRecord> source = is_folder ? record_of_table(request.input) : std::nullopt;
  RunRecord record = begin_record(request, table, source);
  if (restarts) {
    log_line(LogLevel::warning, *restarts);
    record.warn({*restarts});
  }
  apply_filters(request, table, record);
  placed.fiducials = read_fiducials(request);
  placed.track_drift = read_beside(request.input, kTrackDriftFile);
  if (request.channel_map) apply_channel_map(*request.channel_map, placed, record);
  ReportExtras extras;
  extras.is_registered = record.details["parameters"].contains("register");
  if (exists(request.input / kViewsFile)) extras.views = read_views(request.input / kViewsFile);
  if (is_folder) extras.calibration = calibration_of_result(request.input, source);
  if (extras.calibration) check_overwrite(request.output / kCalibrationFile, request.force);
  prepare_folder(request.output);
  const auto lock = take_lock(request.output / kLockFile, request.output.string());

  extras.motion = measure_motion(table);
  // Once the bound rows have been merged, the table no longer shows their share.
  const bool is_merged =
      record.details["parameters"].contains("merge-tracks") || record.details["parameters"].contains("link");
  if (extras.motion && !is_merged) record.set_motion(extras.motion);
  set_moving_rows_aside(request, extras.motion, placed, record);
  if (request.drift || request.drift_by) extras.drift = correct_drift(request.drift_by, placed, record);
  if (request.align_to) align_to(*request.align_to, request, placed, record);
  return_freed_memory();
  std::vector<std::string_view> added;
  if (request.sites) added.push_back(kSiteHeading);
  const bool joins = request.merge_tracks || request.link_nm;
  if (joins) added.push_back(kFramesHeading);
  Grouping grouping{added.empty() ? SmallCounts(0, 1) : frames_joined(table)};
  const Table sites = request.sites ? group_into_sites(placed.still_rows(), grouping, record) : Table();
  if (joins) join_rows(request, placed, grouping.frames, record);
  return_freed_memory();

  table.change_rows([](Localization& row) { row = as_written(row); });
  fit_image(table, record.extent);
  ResultWriter writer(request.output, record.extent, table.head.columns,
                      with_headings(table.head.others.headings, added));
  write_grouped_rows(table, added, grouping, writer);
  for (const Localization& row : placed.fiducials) writer.add_fiducial(row);
  writer.commit_table();
  if (request.sites) write_table(request.output / kSitesFile, sites);
  if (!placed.track_drift.empty())
    write_file(request.output / kTrackDriftFile, read_file(result_folder_of(request.input) / kTrackDriftFile));
  if (extras.drift)
    write_drift(request.output / kDriftFile, record.extent.frames, has_z,
                [&](FrameNumber frame) { return extras.drift->at(frame); });
  if (extras.calibration) {
    write_calibration(request.output / kCalibrationFile, *extras.calibration);
    record.details["calibration_file"] = kCalibrationFile;
  }
  record.details["input_molecules"] = rows_in;
  record.details["timings"]["table_seconds"] = stopwatch.seconds();
  writer.finish(std::move(record), std::move(extras));
  return {rows_in, writer.rows(), std::ssize(sites.rows)};
}

}  // namespace sparseloc
