#include "run/postprocess.h"

#include "analysis/frames.h"
#include "analysis/link.h"
#include "calibrate/calibration_file.h"
#include "core/stopwatch.h"
#include "core/text.h"
#include "io/file/result_files.h"
#include "io/table/table_reader.h"
#include "run/result_folder.h"
#include "run/run_record.h"

namespace sparseloc {
namespace {

using std::filesystem::exists;

void apply_filters(const PostprocessRequest& request, Table& table, Json& record) {
  const auto filter = [&](const std::string& option, Column column, std::optional<double> limit, double sign) {
    if (!limit) return;
    require_column(table, column, request.input, "--" + option);
    // Compared as stored, so that a row that shows the limit itself is kept.
    const double bound = static_cast<float>(*limit);
    const size_t removed =
        std::erase_if(table.rows, [&](const Localization& row) { return sign * value_of(row, column) < sign * bound; });
    log_info("--{} removed {} rows", option, removed);
    set_parameter(record, option, *limit, Origin::given);
  };
  filter("max-uncertainty", Column::uncertainty, request.max_uncertainty_nm, -1);
  filter("min-photons", Column::photons, request.min_photons, 1);
  filter("min-probability", Column::probability, request.min_probability, 1);
}

void remove_drift(const Drift& drift, std::vector<Localization>& rows) {
  FrameNumber frame = 0;
  Point moved;
  for (Localization& row : rows) {
    if (row.frame != frame) moved = drift.at(frame = row.frame);
    row.x_nm -= moved.x;
    row.y_nm -= moved.y;
  }
}

/// Starts from the source's own record, if it has one, so that its parameters and warnings stay with the table.
Json begin_record(const PostprocessRequest& request, const Table& table) {
  Json record = start_record(request.command_line, {request.input});
  FrameRange frames = frames_of(table.rows);
  if (!exists(request.input / kRunFile)) {
    constexpr double kPixelNm = 10;
    set_extent(record, frames, {}, kPixelNm);
    record["parameters"] = Json::object();
    return record;
  }
  Json source = read_record(request.input / kRunFile);
  const FrameRange recorded = frames_of_record(source);
  frames = table.rows.empty()
               ? recorded
               : FrameRange{std::min(frames.first, recorded.first), std::max(frames.last, recorded.last)};
  for (const char* key :
       {"warnings", "pixel_size_nm", "fwhm_nm", "gain", "offset", "parameters", "movie", "residual"}) {
    if (source.contains(key)) record[key] = source[key];
  }
  set_extent(record, frames, field_of_record(source), image_pixel_of_record(source));
  record["earlier_commands"] = source.value("earlier_commands", Json::array());
  record["earlier_commands"].push_back(source["command_line"]);
  return record;
}

/// Grows the image to hold every row, with larger pixels if need be.
void fit_image(const Table& table, Json& record) {
  constexpr double kMostPixels = 70e6;
  const Field field = field_of_record(record);
  const double pixel = field.covering(table.rows, image_pixel_of_record(record))
                           .pixel_to_fit(image_pixel_of_record(record), kMostPixels);
  set_extent(record, frames_of_record(record), field.covering(table.rows, pixel), pixel);
}

}  // namespace

PostprocessSummary postprocess(const PostprocessRequest& request) {
  const Stopwatch stopwatch;
  check_distinct(request.output, request.input);
  for (const char* name : kResultFiles) check_distinct(request.output / name, request.input);
  check_no_results(request.output, request.force);
  Table table = read_table(request.input);
  require_column(table, Column::frame, request.input, "postprocess");
  sort_by_frame(table.rows);
  const int64_t rows_in = std::ssize(table.rows);
  Json record = begin_record(request, table);
  apply_filters(request, table, record);

  ReportExtras extras;
  std::optional<Calibration> calibration;
  if (exists(request.input / kViewsFile)) extras.views = read_views(request.input / kViewsFile);
  if (exists(request.input / kCalibrationFile)) calibration = read_calibration(request.input / kCalibrationFile);
  if (calibration) extras.spectrum = calibration->spectrum;
  if (calibration) check_overwrite(request.output / kCalibrationFile, request.force);
  prepare_folder(request.output);
  const auto lock = take_lock(request.output / kLockFile, request.output.string());

  Warnings warnings;
  if (!table.other_columns.empty())
    warnings.add("these columns of the input are not carried over: {}", join(table.other_columns, ", "));
  if (request.drift) {
    extras.drift = estimate_drift(table.rows, warnings);
    if (extras.drift) remove_drift(*extras.drift, table.rows);
    set_parameter(record, "drift", extras.drift ? "corrected" : "not corrected", Origin::given);
  }
  if (request.link_nm) {
    link_appearances(table.rows, *request.link_nm);
    set_parameter(record, "link", *request.link_nm, Origin::given);
  }
  for (const std::string& warning : warnings.lines()) record["warnings"].push_back(warning);
  for (Localization& row : table.rows) row = as_written(row);
  fit_image(table, record);

  ResultWriter writer(request.output, record, table.columns);
  for (const Localization& row : table.rows) writer.add(row);
  writer.commit_table();
  if (extras.drift) {
    write_drift(request.output / kDriftFile, frames_of_record(record),
                [&](FrameNumber frame) { return extras.drift->at(frame); });
  }
  if (calibration) write_calibration(request.output / kCalibrationFile, *calibration);
  record["input_molecules"] = rows_in;
  record["timings"]["table_seconds"] = stopwatch.seconds();
  writer.finish(std::move(record), std::move(extras));
  return {rows_in, writer.rows()};
}

}  // namespace sparseloc
