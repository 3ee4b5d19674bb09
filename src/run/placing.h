#pragma once

#include "run/postprocess.h"
#include "run/store/run_record.h"

// The steps of `postprocess` that move the rows.
namespace sparseloc {

/// A table, with what its result folder knows of the stage. All are sorted by frame.
struct PlacedRows {
  Table table;
  std::vector<Localization> fiducials{};
  std::vector<Localization> track_drift{};  ///< Only until the rows have been moved.
  std::vector<Localization> moving{};       ///< Rows that are moved with the table's, and say nothing of the stage.
};

/// The rows of a file beside a result's table; none if `input` is another table, or has no such file.
std::vector<Localization> read_beside(const Path& input, const char* name);

void apply_channel_map(const Path& file, PlacedRows& placed, RunRecord& record);

std::optional<Drift> correct_drift(std::optional<DriftMethod> method, PlacedRows& rows, RunRecord& record);

/// Fails unless the two share beads or structure.
void align_to(const Path& reference, const TableOptions& reading, PlacedRows& rows, RunRecord& record);

}  // namespace sparseloc
