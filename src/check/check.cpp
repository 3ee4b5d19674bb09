#include "check/check.h"

#include "core/parallel.h"

namespace sparseloc {
namespace {

Json recovery_to_json(const Recovery& recovery) {
  const auto if_found = [&](double value) { return recovery.found > 0 ? Json(value) : Json(); };
  return {{"artificial_rows", std::llround(recovery.rows)},
          {"found_percent", recovery.found},
          {"rmse_nm", if_found(recovery.rmse_nm)},
          {"median_error_nm", if_found(recovery.median_error_nm)},
          {"within_uncertainty_percent", if_found(recovery.within_uncertainty)}};
}

Json groups_to_json(const char* key, const std::vector<std::pair<double, Recovery>>& groups) {
  Json list = Json::array();
  for (const auto& [middle, recovery] : groups)
    list.emplace_back(Json{{key, middle}}).update(recovery_to_json(recovery));
  return list;
}

/// How far a measured precision has to be from the stated one to contradict it.
constexpr double kClearly = 1.3;
/// In percent: with fewer errors within the stated uncertainty it is too small, and with more than the next too large.
constexpr double kLeastWithin = 55;
constexpr double kMostWithin = 82;

std::string precision_verdict(const FramePrecision& measured, bool is_model_in_doubt) {
  if (!measured.precision_nm)
    return "The molecules are too brief, or too few, to measure the precision from consecutive frames.";
  const double ratio = *measured.precision_nm / measured.stated_nm;
  return fmt::format("The precision in one frame is {:.1f} nm, where {:.1f} nm is stated{}.", *measured.precision_nm,
                     measured.stated_nm,
                     measured.molecules_move()
                         ? fmt::format("; but {:.0f}% of the molecules move between frames, or are fitted far worse "
                                       "than stated, so the true precision may be better",
                                       100 * measured.moving_share)
                     : ratio > kClearly ? ", so the stated uncertainty is too small, or the molecules move"
                     : ratio < 1 / kClearly && !is_model_in_doubt ? ", so the stated uncertainty is cautious"
                                                                  : "");
}

}  // namespace

std::optional<std::string> CheckResult::doubt() const {
  if (!warnings.empty()) return "the run gave warnings, and the figures below assume a model that fits";
  const bool scatters_more =
      precision.precision_nm && !precision.molecules_move() && *precision.precision_nm > kClearly * precision.stated_nm;
  if (all.within_uncertainty < kLeastWithin || scatters_more) return "its rows are less exact than they state";
  return std::nullopt;
}

std::vector<std::string> CheckResult::verdict() const {
  const char* judgement = all.within_uncertainty < kLeastWithin  ? "is too small"
                          : !warnings.empty()                    ? "is only as good as the model"
                          : all.within_uncertainty > kMostWithin ? "is cautious"
                                                                 : "holds";
  const std::optional<std::string> reason = doubt();
  return {reason ? fmt::format("The result is in doubt: {}.", *reason) : "The check found nothing against the result.",
          fmt::format("Of {:.0f} artificial molecules like the movie's own, counted in each frame, {:.0f}% were found "
                      "within {} nm. Their error is {:.1f} nm RMS{}, with a median of {:.1f} nm.",
                      all.rows, all.found, kFoundWithinNm, all.rmse_nm,
                      has_depth ? fmt::format(" ({:.0f} nm in z)", all.axial_rmse_nm) : "", all.median_error_nm),
          fmt::format("Their stated uncertainty {}: {:.0f}% lie within it, where 68% is right.", judgement,
                      all.within_uncertainty),
          "They are drawn with the PSF that is fitted, so they cannot show an error of the PSF. The next figure can.",
          precision_verdict(precision, !warnings.empty())};
}

Json CheckResult::to_json() const {
  const auto if_measured = [&](double value) { return precision.precision_nm ? Json(value) : Json(); };
  Json json{{"format_version", 1},
            {"frames", frames},
            {"precision_nm", if_measured(precision.precision_nm.value_or(0))},
            {"stated_uncertainty_nm", if_measured(precision.stated_nm)},
            {"molecules_move", precision.molecules_move()},
            {"moving_share", if_measured(precision.moving_share)}};
  json.update(recovery_to_json(all));
  json.update({{"axial_rmse_nm", has_depth ? Json(all.axial_rmse_nm) : Json()},
               {"by_brightness", groups_to_json("photons", by_photons)},
               {"by_crowding", groups_to_json("nearest_neighbour_nm", by_neighbour_nm)},
               {"verdict", verdict()},
               {"in_doubt", doubt().has_value()},
               {"warnings", warnings}});
  return json;
}

CheckResult check_run(const CheckedRun& run) {
  const std::vector<Piece> pieces = choose_checked_pieces(run);
  const bool has_tracks =
      run.calibration.tracks && run.calibration.tracks->follows_tracks() && !run.solver.independent_frames;
  std::vector<RowsByFrame> rows(pieces.size());
  std::vector<RowsByFrame> alone(pieces.size());
  log_info("localizing a sample of the movie, with its frames together and alone");
  parallel_for(static_cast<int>(pieces.size()), [&](size_t i) {
    rows[i] = localize_piece(run, run.source, pieces[i]);
    alone[i] = has_tracks ? localize_piece(run, run.source, pieces[i], true) : rows[i];
  });
  log_info("localizing it again with artificial molecules");
  const std::vector<ArtificialRow> added = try_artificial_molecules(run, pieces, rows);
  if (added.empty()) fail("the sample of the movie shows no molecules, so there is nothing to check");
  CheckResult result{0,
                     run.calibration.measures_depth(),
                     Recovery::of(added),
                     recovery_by(added, &ArtificialRow::photons),
                     recovery_by(added, &ArtificialRow::neighbour_nm),
                     measure_precision(alone, run.calibration)};
  for (const Piece& piece : pieces) result.frames += piece.run.count();
  return result;
}

}  // namespace sparseloc
