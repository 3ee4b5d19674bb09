#include "calibrate/base.h"

#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

Base summarize(std::span<const PlainSpot> spots, double spots_per_frame) {
  const double sigma = quantile_of(spots, &PlainSpot::sigma, 0.3);
  return {std::sqrt(std::max(square(sigma) - 1.0 / 12, 0.2)), quantile_of(spots, &PlainSpot::light, 0.5), spots.size(),
          spots_per_frame};
}

/// A bump of the background is there at other times too, so the spots that blink count, if there are any.
Base look_for_base(const Sample& sample, const Camera& camera, double sigma) {
  const std::vector<FrameNumber>& frames = sample.frames();
  std::vector<PlainSpot> all;
  std::vector<PlainSpot> blinking;
  parallel_in_order(static_cast<int>(frames.size()), [&](size_t i) -> InOrderStep {
    const Image frame = sample.read(frames[i], camera);
    const std::vector<PlainSpot> spots = find_plain_spots(frame, camera.noise, sigma);
    const Image other = sample.read(frames[(i + frames.size() / 3) % frames.size()], camera);
    std::vector<PlainSpot> gone = spots;
    std::erase_if(gone, [&](const PlainSpot& spot) {
      const auto rise = [&](const Image& image) {
        const Rect core = Rect{static_cast<int>(spot.x), static_cast<int>(spot.y), 1, 1}.grown(1);
        return rough_median(image.crop(core, NAN)) -
               rough_median(image.crop(core.grown(static_cast<int>(3 * spot.sigma)), NAN));
      };
      return rise(other) > rise(frame) / 4;
    });
    return [&, spots, gone] {
      all.insert(all.end(), spots.begin(), spots.end());
      blinking.insert(blinking.end(), gone.begin(), gone.end());
    };
  });
  const double density = static_cast<double>(all.size()) / static_cast<double>(frames.size() + 1);
  Base base = summarize(blinking, density);
  base.blinks = true;
  return base.is_sure() ? base : summarize(all, density);
}

}  // namespace

Base measure_base(const Sample& sample, const Camera& camera, double first_sigma) {
  constexpr int kMostRounds = 3;
  constexpr size_t kPixelBudget = size_t{1} << 19;
  const Sample few = sample.thinned(kPixelBudget / sample.source().region.size().area() + 1);
  Base base{first_sigma};
  for (int round = 0; round < kMostRounds; ++round) {
    const double looked_for = std::max(base.sigma, kLeastSpotSigma);
    const Base seen = look_for_base(few, camera, looked_for);
    if (!seen.is_sure()) break;
    base = seen;
    if (base.sigma < 1.2 * looked_for && std::max(base.sigma, kLeastSpotSigma) > 0.8 * looked_for) break;
  }
  return base;
}

}  // namespace sparseloc
