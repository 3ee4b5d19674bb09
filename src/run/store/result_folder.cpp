#include "run/store/result_folder.h"

#include "calibrate/file/calibration_file.h"
#include "core/parallel.h"
#include "core/stopwatch.h"
#include "io/file/result_files.h"
#include "render/picture.h"
#include "run/store/run_record.h"

namespace sparseloc {
namespace {

Path cleared(Path folder) {
  remove_unfinished_files(folder);
  return folder;
}

bool has_own_sites(const Path& folder) {
  return std::filesystem::exists(folder / kSitesFile) && std::filesystem::exists(folder / kRunFile) &&
         Json::parse(read_file(folder / kRunFile), nullptr, false).contains("sites");
}

}  // namespace

std::unique_ptr<File> take_lock(const Path& lock_file, const std::string& what) {
  auto lock = std::make_unique<File>(lock_file, File::Mode::update);
  if (!lock->try_lock()) fail("another sparseloc is already working on {}; wait for it, or stop it", what);
  return lock;
}

void check_no_results(const Path& folder, bool force) {
  for (const char* name : kResultFiles) check_overwrite(folder / name, force);
}

std::optional<Calibration> calibration_of_result(const Path& folder, const std::optional<RunRecord>& source) {
  const std::string own = std::string("run-") + kCalibrationFile;
  const Json named = source ? source->details.value("calibration_file", Json()) : Json();
  const Path file = folder / (named.is_string() ? Path(named.get<std::string>()).filename()
                                                : Path(std::filesystem::exists(folder / own) ? own : kCalibrationFile));
  return std::filesystem::is_regular_file(file) ? std::optional(read_calibration(file)) : std::nullopt;
}

ResultWriter::ResultWriter(Path folder, const RunExtent& extent, ColumnSet columns,
                           std::span<const std::string> other_headings)
    : folder_(cleared(std::move(folder))),
      has_z_(columns.has(&Localization::z_nm)),
      table_(folder_ / kTableFile, columns, other_headings),
      canvas_(extent.field, extent.image_pixel_nm, has_z_),
      summary_(extent.frames, has_z_),
      viewer_(folder_, extent.field, extent.frames, columns),
      frc_(extent.frames) {}

void ResultWriter::add_fiducial(const Localization& row) {
  if (!fiducials_) {
    ColumnSet columns{&Localization::frame,   &Localization::x_nm,           &Localization::y_nm,
                      &Localization::photons, &Localization::uncertainty_nm, &Localization::track};
    if (has_z_) columns.add(&Localization::z_nm);
    fiducials_.emplace(folder_ / kFiducialsFile, columns);
  }
  fiducials_->add(row);
}

void ResultWriter::add_stage_step(FrameNumber frame, Point step_nm) {
  // The first frame's step comes from before the result.
  stage_ =
      track_drift_ || std::isnan(step_nm.x + stage_.x) ? Point{stage_.x + step_nm.x, stage_.y + step_nm.y} : Point();
  if (std::isnan(stage_.x)) return;
  if (!track_drift_) track_drift_.emplace(folder_ / kTrackDriftFile, ColumnSet::through(&Localization::y_nm));
  track_drift_->add({.frame = frame, .x_nm = stage_.x, .y_nm = stage_.y});
}

void ResultWriter::add(const Localization& row) {
  waiting_.rows.push_back(row);
  if (waiting_.rows.size() == SpooledTable::kBatchRows) flush();
}

void ResultWriter::flush() {
  add(waiting_);
  waiting_.rows.clear();
}

void ResultWriter::add(const Table& batch) {
  const auto write_rows = [&] {
    for (const Localization& row : batch.rows) table_.add(row, batch.others.of(row));
  };
  const auto count_rows = [&] {
    for (const Localization& row : batch.rows) {
      const Localization written = as_written(row);
      canvas_.count(written);
      summary_.add(written);
      viewer_.add(written);
      frc_.add(written);
    }
  };
  parallel_both(write_rows, count_rows);
}

void ResultWriter::commit_table() {
  flush();
  if (has_own_sites(folder_)) std::filesystem::remove(folder_ / kSitesFile);
  for (const char* name : kResultFiles) {
    if (name != std::string_view(kTableFile)) std::filesystem::remove(folder_ / name);
  }
  // A check of the earlier result says nothing of this one.
  for (const char* name : {kCheckFile, kCheckPage}) std::filesystem::remove(folder_ / name);
  table_.commit();
  if (fiducials_) fiducials_->commit();
  if (track_drift_ && !std::isnan(stage_.x)) track_drift_->commit();
}

void ResultWriter::finish(RunRecord record, ReportExtras extras) {
  constexpr int kLongestPreviewSide = 4096;
  if (rows() == 0) {
    const std::string note = "the table has no molecules, so the image is empty";
    log_line(LogLevel::warning, note);
    record.warn({note});
  }
  record.describe_in(extras);
  const auto write_page = [&] {
    const Stopwatch stopwatch;
    const Json error = record.details.value("drift_error_nm", Json());
    const FrcCurve frc = frc_.curve(error.is_number() ? error.get<double>() : 0);
    write_report(folder_ / kReportFile, summary_, viewer_, canvas_, frc, extras);
    record.details["frc_resolution_nm"] = frc.resolution_nm ? Json(*frc.resolution_nm) : Json();
    record.details["timings"]["report_seconds"] = stopwatch.seconds();
  };
  const auto write_preview = [&] {
    write_file(folder_ / kPreviewFile,
               encode_png(colour_picture(canvas_.image(), canvas_.pixel_nm(), kLongestPreviewSide)));
  };
  const auto write_image = [&] { write_tiff(folder_ / kImageFile, {&canvas_, 1}); };
  const auto keep_views = [&] {
    if (extras.views) write_views(folder_ / kViewsFile, *extras.views);
  };
  parallel_all({write_page, keep_views, write_image, write_preview});
  record.details["molecules"] = rows();
  write_file(folder_ / kRunFile, to_text(record.to_json()));
}

}  // namespace sparseloc
