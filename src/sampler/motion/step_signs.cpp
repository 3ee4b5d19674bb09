#include "sampler/motion/step_signs.h"

#include <algorithm>

#include "core/numeric.h"

namespace sparseloc {

void StepSigns::add(std::span<const Track> tracks, int frames, float reach) {
  constexpr int kChanceGap = 4;
  // The sampler cuts a still molecule now and then too. Where molecules last long, those cuts may be most of the ends.
  constexpr double kCutsPerFrame = 0.08;
  for (const Track& track : tracks) {
    ends_ += kCutsPerFrame * track.frames.length();
    if (track.frames.last + kChanceGap >= frames) continue;
    // Two tracks often share the frame in which the molecule is between them.
    const auto is_followed_in = [&](int frame) {
      return std::ranges::any_of(tracks, [&](const Track& next) {
        return next.frames.contains(frame) && next.frames.first >= frame - 1 &&
               square(next.place.x - track.place.x) + square(next.place.y - track.place.y) < square(reach);
      });
    };
    const int excess =
        (is_followed_in(track.frames.last + 1) ? 1 : 0) - (is_followed_in(track.frames.last + kChanceGap) ? 1 : 0);
    ends_ += 1;
    excess_ += excess;
    variance_ += square(excess);
  }
}

}  // namespace sparseloc
