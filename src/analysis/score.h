#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/localization.h"

namespace sparseloc {

/// How a table compares with the truth when pairs may be at most `tolerance_nm` apart. Shares are in percent.
struct Score {
  /// The tolerance at which the SMLM challenge takes its efficiency.
  static constexpr double kChallengeToleranceNm = 250;

  double tolerance_nm = 0;
  int64_t true_positives = 0;
  int64_t false_positives = 0;
  int64_t false_negatives = 0;
  double rmse_nm = 0;    ///< Of the distance within pairs.
  double bias_x_nm = 0;  ///< Found less true.
  double bias_y_nm = 0;

  double jaccard() const;
  double precision() const;
  double recall() const;
  /// 100 - sqrt((100 - Jaccard)^2 + RMSE^2) (Sage et al. 2019).
  double efficiency() const;
};

/// Pairs as the challenge does: in each frame, one to one, greedily by increasing distance.
/// Both tables must be sorted by frame.
std::vector<Score> score(std::span<const Localization> found, std::span<const Localization> truth,
                         const std::vector<double>& tolerances_nm);

}  // namespace sparseloc
