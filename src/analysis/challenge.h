#pragma once

#include "analysis/score.h"

namespace sparseloc {

/// A score by the rule of the SMLM Challenge 2016 (Sage et al. 2019).
struct ChallengeScore {
  Score score;
  Displacement offset_nm;  ///< The median of found less true, which was removed.
};

/// Removes the median offset, drops rows within 450 nm of the edge of the field from `low` to `high`, pairs within
/// 250 nm and, `in_3d`, within 500 nm in z, and then drops the dimmest quarter of the truth with the rows paired to it.
/// Both tables must be sorted by frame.
ChallengeScore score_as_challenge(std::vector<Localization> found, std::vector<Localization> truth, Point low,
                                  Point high, bool in_3d);

}  // namespace sparseloc
