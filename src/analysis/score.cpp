#include "analysis/score.h"

#include "analysis/frames.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

double percent(int64_t part, int64_t whole) {
  return whole > 0 ? 100.0 * static_cast<double>(part) / static_cast<double>(whole) : 0;
}

}  // namespace

double Score::jaccard() const { return percent(true_positives, true_positives + false_positives + false_negatives); }
double Score::precision() const { return percent(true_positives, true_positives + false_positives); }
double Score::recall() const { return percent(true_positives, true_positives + false_negatives); }
double Score::efficiency() const { return 100 - std::hypot(100 - jaccard(), rmse_nm); }

double Score::efficiency_3d() const {
  return (efficiency() + 100 - std::hypot(100 - jaccard(), axial_rmse_nm / 2)) / 2;
}

void Score::add_pair(const Localization& found, const Localization& truth) {
  --false_positives;
  --false_negatives;
  const double share = 1 / static_cast<double>(++true_positives);
  const Displacement error{found.x_nm - truth.x_nm, found.y_nm - truth.y_nm, found.z_nm - truth.z_nm};
  rmse_nm = std::sqrt(std::lerp(square(rmse_nm), square(error.x) + square(error.y), share));
  axial_rmse_nm = std::sqrt(std::lerp(square(axial_rmse_nm), square(error.z), share));
  bias_x_nm += share * (error.x - bias_x_nm);
  bias_y_nm += share * (error.y - bias_y_nm);
  bias_z_nm += share * (error.z - bias_z_nm);
}

void for_each_pair(std::span<const Localization> found, std::span<const Localization> truth, double tolerance_nm,
                   double axial_tolerance_nm,
                   const std::function<void(const Localization& found, const Localization& truth)>& visit) {
  while (!found.empty() && !truth.empty()) {
    const FrameNumber frame = std::min(found.front().frame, truth.front().frame);
    const std::span<const Localization> ours = take_frame(found, frame);
    const std::span<const Localization> theirs = take_frame(truth, frame);
    const auto is_level = [&](const Pair& pair) {
      return !(std::abs(ours[pair.first].z_nm - theirs[pair.second].z_nm) > axial_tolerance_nm);
    };
    for (const Pair& pair : pair_greedily(places_of(ours), places_of(theirs), tolerance_nm, is_level))
      visit(ours[pair.first], theirs[pair.second]);
  }
}

std::vector<Score> score(std::span<const Localization> found, std::span<const Localization> truth,
                         const std::vector<double>& tolerances_nm) {
  std::vector<Score> scores;
  scores.reserve(tolerances_nm.size());
  for (const double tolerance : tolerances_nm)
    scores.push_back(
        {.tolerance_nm = tolerance, .false_positives = std::ssize(found), .false_negatives = std::ssize(truth)});
  // Greedy pairs at a smaller tolerance are the closest of those at a larger one.
  for_each_pair(found, truth, quantile(tolerances_nm, 1.0), INFINITY,
                [&](const Localization& ours, const Localization& theirs) {
                  const double distance = std::sqrt(square(ours.x_nm - theirs.x_nm) + square(ours.y_nm - theirs.y_nm));
                  for (Score& result : scores) {
                    if (distance <= result.tolerance_nm) result.add_pair(ours, theirs);
                  }
                });
  return scores;
}

}  // namespace sparseloc
