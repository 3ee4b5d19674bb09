#include "run/accidents/blinks.h"

#include "core/filters.h"

namespace sparseloc {

Image spot_change(const Image& before, const Image& after) {
  constexpr double kUsualSigma = 1.2;
  Image change = after;
  for (size_t i = 0; i < change.area(); ++i)
    change[i] = std::abs(after[i] - before[i]) < 1e15F ? after[i] - before[i] : 0;
  return band_pass(change, kUsualSigma);
}

std::vector<Peak> find_blinks(Image change) {
  // Five standard deviations of Gaussian noise.
  constexpr float kMedians = 7.5F;
  for (float& value : change) value = std::abs(value);
  std::vector<Peak> blinks = find_peaks(change, kMedians * rough_median(change) + 1e-20F);
  // The band pass draws a ring around each spot.
  const Image around = blur(change, 2.5);
  std::erase_if(blinks,
                [&](const Peak& blink) { return blink.score < 1.5F * around(blink.pixel().x, blink.pixel().y); });
  std::ranges::stable_sort(blinks, std::greater<>(), &Peak::score);
  return blinks;
}

}  // namespace sparseloc
