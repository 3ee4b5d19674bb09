#include "run/moving_rows.h"

#include "analysis/events.h"
#include "core/text.h"
#include "io/table/track_ends.h"

namespace sparseloc {

std::optional<Motion> measure_motion(const SpooledTable& table) {
  if (!table.head.columns.has(&Localization::track) || do_tracks_share_places(table)) return std::nullopt;
  MotionSurvey survey;
  table.for_each_row([&](const Localization& row) { survey.add(row); });
  return survey.result();
}

std::vector<bool> mark_moving_rows(const SpooledTable& table, const std::optional<Motion>& motion,
                                   std::string_view purpose, Warnings& warnings) {
  if (!motion || motion->moving_share == 0) return {};
  std::vector<bool> marks(table.sources());
  for_each_share_of_tracks(table, 2'000'000 + table.size() / 4, [&](const std::vector<Localization>& rows) {
    const std::vector<bool> moves = find_moving_rows(rows, *motion);
    for (size_t i = 0; i < rows.size(); ++i) marks[static_cast<size_t>(rows[i].source_row)] = moves[i];
  });
  const auto moving = static_cast<size_t>(std::count(marks.begin(), marks.end(), true));
  const std::string text =
      fmt::format("{} of the {} rows are of molecules that move; they stay in the table, and take no part in {}",
                  moving, table.size(), purpose);
  10 * (table.size() - moving) < table.size() ? warnings.add("{}", text) : warnings.note("{}", text);
  return marks;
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
  placed.moves = mark_moving_rows(placed.table, motion, join(steps, " or "), warnings);
  if (!motion && record.details["parameters"].contains("molecules_move")) {
    warnings.add(
        "molecules move in this movie, and the table has no tracks to tell which, so they mislead {}; localize without "
        "--independent-frames",
        join(steps, " and "));
  }
  record.warn(warnings.lines());
  record.note(warnings.notes());
}

}  // namespace sparseloc
