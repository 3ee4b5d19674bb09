#include "run/result_folder.h"

#include "core/parallel.h"
#include "core/stopwatch.h"
#include "io/file/result_files.h"
#include "render/picture.h"
#include "run/run_record.h"

namespace sparseloc {
namespace {

Path cleared(Path folder) {
  remove_unfinished_files(folder);
  return folder;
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

ResultWriter::ResultWriter(Path folder, const Json& record, ColumnSet columns)
    : folder_(cleared(std::move(folder))),
      table_(folder_ / kTableFile, columns),
      canvas_(field_of_record(record), image_pixel_of_record(record)),
      summary_(frames_of_record(record)),
      frc_(frames_of_record(record)) {}

void ResultWriter::add(const Localization& row) {
  constexpr size_t kBatch = 8192;
  waiting_.push_back(row);
  if (waiting_.size() == kBatch) flush();
}

void ResultWriter::flush() {
  const auto write_rows = [&] {
    for (const Localization& row : waiting_) table_.add(row);
  };
  const auto count_rows = [&] {
    for (const Localization& row : waiting_) {
      const Localization written = as_written(row);
      canvas_.count(written);
      summary_.add(written);
      frc_.add(written);
    }
  };
  parallel_both(write_rows, count_rows);
  waiting_.clear();
}

void ResultWriter::commit_table() {
  flush();
  for (const char* name : kResultFiles) {
    if (name != std::string_view(kTableFile)) std::filesystem::remove(folder_ / name);
  }
  table_.commit();
}

void ResultWriter::finish(Json record, ReportExtras extras) {
  constexpr int kLongestPreviewSide = 4096;
  if (rows() == 0) {
    const std::string note = "the table has no molecules, so the image is empty";
    log_line(LogLevel::warning, note);
    record["warnings"].push_back(note);
  }
  ReportExtras recorded = extras_of_record(record);
  extras.title = std::move(recorded.title);
  extras.warnings = std::move(recorded.warnings);
  extras.parameters = std::move(recorded.parameters);
  const auto write_report = [&] {
    const Stopwatch stopwatch;
    const FrcCurve frc = frc_.curve();
    write_file(folder_ / kReportFile, make_report(summary_, canvas_, frc, extras));
    record["frc_resolution_nm"] = frc.resolution_nm ? Json(*frc.resolution_nm) : Json();
    record["timings"]["report_seconds"] = stopwatch.seconds();
  };
  const auto write_images = [&] {
    canvas_.write_tiff(folder_ / kImageFile);
    write_file(folder_ / kPreviewFile,
               encode_png(colour_picture(canvas_.image(), canvas_.pixel_nm(), kLongestPreviewSide)));
    if (extras.views) write_views(folder_ / kViewsFile, *extras.views);
  };
  parallel_both(write_report, write_images);
  record["molecules"] = rows();
  write_file(folder_ / kRunFile, to_text(record));
}

}  // namespace sparseloc
