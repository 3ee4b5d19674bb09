#pragma once

#include <functional>
#include <span>
#include <vector>

#include "core/localization.h"
#include "core/pairing.h"

namespace sparseloc {

/// How a table compares with the truth when pairs may be at most `tolerance_nm` apart. Shares are in percent.
struct Score {
  /// The tolerance at which the SMLM challenge takes its efficiency.
  static constexpr double kChallengeToleranceNm = 250;

  double tolerance_nm = 0;
  int64_t true_positives = 0;
  int64_t false_positives = 0;
  int64_t false_negatives = 0;
  double rmse_nm = 0;  ///< Of the lateral distance within pairs.
  double axial_rmse_nm = 0;
  double bias_x_nm = 0;  ///< Found less true.
  double bias_y_nm = 0;
  double bias_z_nm = 0;

  /// Turns a false positive and a false negative into a pair.
  void add_pair(const Localization& found, const Localization& truth);

  double jaccard() const;
  double precision() const;
  double recall() const;
  /// 100 - sqrt((100 - Jaccard)^2 + RMSE^2) (Sage et al. 2019).
  double efficiency() const;
  /// The mean of that, and of the same with half the axial RMSE.
  double efficiency_3d() const;
};

/// Pairs as the challenge does: in each frame, one to one, greedily by increasing lateral distance.
/// Both tables must be sorted by frame.
void for_each_pair(std::span<const Localization> found, std::span<const Localization> truth, double tolerance_nm,
                   double axial_tolerance_nm,
                   const std::function<void(const Localization& found, const Localization& truth)>& visit);

std::vector<Score> score(std::span<const Localization> found, std::span<const Localization> truth,
                         const std::vector<double>& tolerances_nm);

}  // namespace sparseloc
