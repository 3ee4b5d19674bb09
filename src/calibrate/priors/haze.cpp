#include "calibrate/priors/haze.h"

#include <algorithm>
#include <numeric>

namespace sparseloc {
namespace {

/// Light from beyond the PSF's planes piles up in the outermost, apart from the molecules. Returns the width of a spot
/// at the foot of that pile; zero if the depths only fall off towards the ends.
float find_haze_width(const Histogram& depth, const DepthPsf& psf) {
  const std::vector<float>& levels = depth.levels();
  const auto last = static_cast<int>(levels.size()) - 1;
  const float mean = std::accumulate(levels.begin(), levels.end(), 0.0F) / static_cast<float>(levels.size());
  float width = 0;
  for (const bool is_upper : {false, true}) {
    const auto plane = [&](int from_end) { return is_upper ? last - from_end : from_end; };
    float pile = 0;
    for (int i = 0; i <= last / 8; ++i) pile = std::max(pile, levels[plane(i)]);
    float floor = pile;
    for (int i = last / 8; i <= last / 3; ++i) floor = std::min(floor, levels[plane(i)]);
    const float foot_level = 1.3F * floor + 0.1F * mean;
    if (pile < foot_level + 0.15F * mean) continue;
    // Further in, the depths may go on falling slowly, but those are molecules.
    int foot = last / 8;
    while (levels[plane(foot)] > foot_level) ++foot;
    const float there = psf.width(static_cast<float>(plane(foot)));
    width = width > 0 ? std::min(width, there) : there;
  }
  // A spot that is hardly wider than one in focus can be placed.
  return width > 0 ? std::max(width, 2 * psf.sigma()) : 0;
}

}  // namespace

void learn_haze(const DepthPsf& psf, TrackPriors& priors) {
  // Even without haze, a spot that is this many times wider than in focus is placed over ten times less well.
  constexpr float kWidest = 3.6F;
  const float foot = find_haze_width(priors.depth.value(), psf);
  priors.has_haze = foot > 0;
  priors.haze_width = priors.has_haze ? foot : kWidest * psf.sigma();
}

}  // namespace sparseloc
