#include "analysis/challenge.h"

#include "core/numeric.h"

namespace sparseloc {

ChallengeScore score_as_challenge(std::vector<Localization> found, std::vector<Localization> truth, Point low,
                                  Point high, bool in_3d) {
  constexpr double kBorderNm = 450;
  constexpr double kAxialToleranceNm = 500;
  constexpr double kDimShare = 0.25;
  std::array<std::vector<double>, 3> gaps;
  for_each_pair(found, truth, Score::kChallengeToleranceNm, INFINITY,
                [&](const Localization& ours, const Localization& theirs) {
                  gaps[0].push_back(ours.x_nm - theirs.x_nm);
                  gaps[1].push_back(ours.y_nm - theirs.y_nm);
                  if (in_3d) gaps[2].push_back(ours.z_nm - theirs.z_nm);
                });
  const Displacement offset{quantile(gaps[0], 0.5), quantile(gaps[1], 0.5), quantile(gaps[2], 0.5)};
  for (Localization& row : found) {
    row.x_nm -= offset.x;
    row.y_nm -= offset.y;
    row.z_nm -= static_cast<float>(offset.z);
  }
  for (std::vector<Localization>* rows : {&found, &truth}) {
    std::erase_if(*rows, [&](const Localization& row) {
      return std::min({row.x_nm - low.x, high.x - row.x_nm, row.y_nm - low.y, high.y - row.y_nm}) < kBorderNm;
    });
  }
  std::vector<float> photons(truth.size());
  std::ranges::transform(truth, photons.begin(), &Localization::photons);
  const float least = quantile(photons, kDimShare);
  Score score{.tolerance_nm = Score::kChallengeToleranceNm,
              .false_positives = std::ssize(found),
              .false_negatives = std::ranges::count_if(photons, [&](float value) { return value >= least; })};
  for_each_pair(found, truth, score.tolerance_nm, in_3d ? kAxialToleranceNm : INFINITY,
                [&](const Localization& ours, const Localization& theirs) {
                  if (theirs.photons >= least) return score.add_pair(ours, theirs);
                  --score.false_positives;
                });
  return {score, offset};
}

}  // namespace sparseloc
