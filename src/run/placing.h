#pragma once

#include "run/postprocess.h"
#include "run/store/run_record.h"

// The steps of `postprocess` that move the rows.
namespace sparseloc {

/// A table, with what its result folder knows of the stage. All are sorted by frame.
struct PlacedRows {
  SpooledTable table;
  std::vector<Localization> fiducials{};
  std::vector<Localization> track_drift{};  ///< Only until the rows have been moved.
  /// By `source_row`, the rows of molecules that move, which say nothing of the stage. It may be empty.
  std::vector<bool> moves{};

  SpooledTable still_rows() const { return table.without(moves); }
};

/// The rows of a file beside a result's table; none if `input` is another table, or has no such file.
std::vector<Localization> read_beside(const Path& input, const char* name);

void apply_channel_map(const Path& file, PlacedRows& placed, RunRecord& record);

std::optional<Drift> correct_drift(std::optional<DriftMethod> method, PlacedRows& rows, RunRecord& record);

/// Fails unless the two share beads or structure.
void align_to(const Path& reference, const PostprocessRequest& request, PlacedRows& rows, RunRecord& record);

}  // namespace sparseloc
