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

std::vector<Score> score(std::span<const Localization> found, std::span<const Localization> truth,
                         const std::vector<double>& tolerances_nm) {
  std::vector<Score> scores;
  scores.reserve(tolerances_nm.size());
  for (const double tolerance : tolerances_nm) {
    scores.push_back(
        {.tolerance_nm = tolerance, .false_positives = std::ssize(found), .false_negatives = std::ssize(truth)});
  }
  // Greedy pairs at a smaller tolerance are the closest of those at a larger one.
  const double widest = quantile(tolerances_nm, 1.0);
  while (!found.empty() && !truth.empty()) {
    const FrameNumber frame = std::min(found.front().frame, truth.front().frame);
    const std::vector<Point> ours = places_of(take_frame(found, frame));
    const std::vector<Point> theirs = places_of(take_frame(truth, frame));
    for (const Pair& pair : pair_greedily(ours, theirs, widest)) {
      for (Score& sums : scores) {
        if (pair.distance > sums.tolerance_nm) continue;
        ++sums.true_positives;
        sums.rmse_nm += square(pair.distance);
        sums.bias_x_nm += ours[pair.first].x - theirs[pair.second].x;
        sums.bias_y_nm += ours[pair.first].y - theirs[pair.second].y;
      }
    }
  }
  for (Score& result : scores) {
    const auto pairs = static_cast<double>(std::max<int64_t>(result.true_positives, 1));
    result.false_positives -= result.true_positives;
    result.false_negatives -= result.true_positives;
    result.rmse_nm = std::sqrt(result.rmse_nm / pairs);
    result.bias_x_nm /= pairs;
    result.bias_y_nm /= pairs;
  }
  return scores;
}

}  // namespace sparseloc
