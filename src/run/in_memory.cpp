#include "run/in_memory.h"

#include "io/table/table_writer.h"
#include "localize/diagnosis.h"
#include "localize/frame_range.h"
#include "run/assemble.h"
#include "run/store/new_record.h"

namespace sparseloc {

Table localize_to_table(const LocalizeRequest& request, const std::function<void(int done, int total)>& advance) {
  const InputMovie input(checked_input(request));
  const FrameRange frames = requested_frames(request, input);
  check_fine_grid({input.region().size(), request.solver.upsample});
  advance(0, frames.count());
  const Calibration calibration = input.calibrate();
  // It warns of the frames that are left out.
  begin_run_record(request, input, {}, calibration);
  const std::optional<double> background = input.known().fixed_background(calibration.camera);
  Table table;
  table.columns = columns_of(calibration);
  RowPatterns patterns(calibration, frames.count());
  FrameStats stats;
  localize_range(Localizer(calibration, request.solver, input.region(), background), input.source(), frames,
                 [&](const FrameResult& result) {
                   for (const Localization& row : result.rows) {
                     require_finite(row, table.columns);
                     table.rows.push_back(as_written(row));
                   }
                   patterns.add(result.rows);
                   stats += result.stats;
                   advance(result.frame - frames.first + 1, frames.count());
                 });
  Warnings warnings;
  diagnose(stats, patterns, frames.count(), calibration, warnings, background.has_value());
  return table;
}

}  // namespace sparseloc
