#pragma once

#include "check/trial.h"

namespace sparseloc {

/// One artificial molecule in one frame.
struct ArtificialRow {
  float photons = 0;
  double neighbour_nm = 0;  ///< To the nearest other molecule of its frame.
  bool is_found = false;
  Displacement error{};  ///< This and the next are of the row that was found.
  float uncertainty_nm = 0;
};

/// A row counts as an artificial molecule's within this distance.
inline constexpr double kFoundWithinNm = 100;

/// Adds a few molecules like the movie's own to its frames, with their shot noise, and localizes those again. They are
/// put where molecules were found at other times, and so meet the same crowds. `rows` are those of `pieces`.
std::vector<ArtificialRow> try_artificial_molecules(const CheckedRun& run, std::span<const Piece> pieces,
                                                    std::span<const RowsByFrame> rows);

struct Recovery {
  double rows = 0;
  double found = 0;    ///< In percent, like the last.
  double rmse_nm = 0;  ///< Of the distance in x and y, like the next.
  double median_error_nm = 0;
  double axial_rmse_nm = 0;
  double within_uncertainty = 0;  ///< On each axis.

  static Recovery of(std::span<const ArtificialRow> rows);
};

/// Groups of equal size in the order of `key`, each with its median key.
std::vector<std::pair<double, Recovery>> recovery_by(std::vector<ArtificialRow> rows,
                                                     const std::function<double(const ArtificialRow&)>& key);

}  // namespace sparseloc
