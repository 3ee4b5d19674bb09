#include "run/moving_rows.h"

#include "analysis/events.h"
#include "core/text.h"

namespace sparseloc {

std::optional<Motion> measure_motion(const Table& table) {
  if (!table.columns.has(&Localization::track) || do_tracks_share_places(table.rows)) return std::nullopt;
  MotionSurvey survey;
  for (const Localization& row : table.rows) survey.add(row);
  return survey.result();
}

std::vector<Localization> take_moving_rows(std::vector<Localization>& rows, const std::optional<Motion>& motion,
                                           std::string_view purpose, Warnings& warnings) {
  std::vector<Localization> moving;
  if (!motion || motion->moving_share == 0) return moving;
  const std::vector<bool> moves = find_moving_rows(rows, *motion);
  size_t still = 0;
  for (size_t i = 0; i < rows.size(); ++i) (moves[i] ? moving.emplace_back() : rows[still++]) = rows[i];
  const std::string text =
      fmt::format("{} of the {} rows are of molecules that move; they stay in the table, and take no part in {}",
                  moving.size(), rows.size(), purpose);
  10 * still < rows.size() ? warnings.add("{}", text) : warnings.note("{}", text);
  rows.resize(still);
  return moving;
}

void set_moving_rows_aside(const PostprocessRequest& request, const std::optional<Motion>& motion, PlacedRows& placed,
                           RunRecord& record) {
  std::vector<std::string> steps;
  if (request.drift_by ? request.drift_by == DriftMethod::rcc : request.drift)
    steps.emplace_back("the measurement of the drift");
  if (request.align_to) steps.emplace_back("the alignment");
  if (request.sites) steps.emplace_back("the sites");
  if (request.merge_tracks || request.link_nm) steps.emplace_back("the merging");
  if (steps.empty()) return;
  Warnings warnings;
  placed.moving = take_moving_rows(placed.table.rows, motion, join(steps, " or "), warnings);
  if (!motion && record.details["parameters"].contains("molecules_move")) {
    warnings.add(
        "molecules move in this movie, and the table has no tracks to tell which, so they mislead {}; localize without "
        "--independent-frames",
        join(steps, " and "));
  }
  record.warn(warnings.lines());
  record.note(warnings.notes());
}

void take_back_moving_rows(PlacedRows& placed) {
  std::vector<Localization>& rows = placed.table.rows;
  const auto first = rows.insert(rows.end(), placed.moving.begin(), placed.moving.end());
  std::ranges::inplace_merge(rows, first, {}, [](const Localization& row) { return row.frame; });
  placed.moving = {};
}

}  // namespace sparseloc
