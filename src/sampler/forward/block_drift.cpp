#include "sampler/forward/block_drift.h"

#include <algorithm>

#include "core/numeric.h"

namespace sparseloc {
namespace {

Point credible_part(Point measured, double information, double most) {
  const double size = std::hypot(measured.x, measured.y);
  // Noise alone gives a score of about two.
  const double score = square(size) * information;
  const double kept = score > 9 ? (1 - 2 / score) * std::min(most / size, 1.0) : 0;
  return {kept * measured.x, kept * measured.y};
}

}  // namespace

BlockDrift BlockDrift::improved(std::span<const Hint> hints) const {
  // In pixels a frame. A faster molecule is a chain of short tracks.
  constexpr double kFastest = 0.03;
  // No block changes its velocity by much more than that.
  constexpr double kSharpest = kFastest / 20;
  Point push;
  double information = 0;
  double time = 0;
  for (const Hint& hint : hints) {
    push = {push.x + hint.push.x, push.y + hint.push.y};
    information += hint.information;
    time += hint.information * hint.time;
  }
  if (!(information > 0)) return *this;
  time /= information;
  const Point known = velocity_at(time);
  const Point usual =
      credible_part({known.x + push.x / information, known.y + push.y / information}, information, kFastest);
  Point bend;
  double bend_information = 0;
  for (const Hint& hint : hints) {
    const double lever = hint.time - time;
    bend = {bend.x + lever * hint.push.x, bend.y + lever * hint.push.y};
    bend_information += square(lever) * hint.information;
  }
  // Tracks that all span the block, or a sample that stands still, show no curve.
  if (!(bend_information > information) || (usual.x == 0 && usual.y == 0)) return {usual, {}};
  const Point change =
      credible_part({acceleration.x + bend.x / bend_information, acceleration.y + bend.y / bend_information},
                    bend_information, kSharpest);
  return {{usual.x - change.x * time, usual.y - change.y * time}, change};
}

}  // namespace sparseloc
