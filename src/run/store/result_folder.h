#pragma once

#include <memory>
#include <optional>

#include "io/file/json.h"
#include "io/table/table_writer.h"
#include "render/report.h"
#include "run/store/run_record.h"

namespace sparseloc {

/// Takes a lock that keeps other sparseloc processes from the same work. Throws if one of them has it.
std::unique_ptr<File> take_lock(const Path& lock_file, const std::string& what);

/// Throws if `folder` holds results and `force` is not set.
void check_no_results(const Path& folder, bool force);

/// The calibration that a folder's run was made with, beside which a user may keep one of their own.
std::optional<Calibration> calibration_of_result(const Path& folder, const std::optional<RunRecord>& source);

/// Writes a result folder from rows that come in order of frame, in constant memory. The caller holds the folder's
/// lock.
class ResultWriter {
 public:
  ResultWriter(Path folder, const RunExtent& extent, ColumnSet columns,
               std::span<const std::string> other_headings = {});

  /// With their other columns.
  void add(const Table& batch);
  /// For a table that has none.
  void add(const Localization& row);
  void add_fiducial(const Localization& row);
  /// For each frame in turn. The path is saved only if none is NaN.
  void add_stage_step(FrameNumber frame, Point step_nm);
  int64_t rows() const { return summary_.rows(); }

  /// Replaces the folder's results by the table. From here until `finish`, the folder counts as unfinished.
  void commit_table();
  /// Writes the images, the report and, last, run.json. `extras` need not have what the record has.
  void finish(RunRecord record, ReportExtras extras);

 private:
  void flush();

  Path folder_;
  bool has_z_;
  TableWriter table_;
  std::optional<TableWriter> fiducials_;
  std::optional<TableWriter> track_drift_;
  Point stage_;
  Canvas canvas_;
  TableSummary summary_;
  ViewerRows viewer_;
  Frc frc_;
  Table waiting_;
};

}  // namespace sparseloc
