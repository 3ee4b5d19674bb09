#include "calibrate/sample.h"

#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

std::vector<FrameNumber> spread_pairs(const FrameSource& source) {
  constexpr size_t kPixelBudget = size_t{16} << 20;
  const int pairs = static_cast<int>(std::clamp<size_t>(kPixelBudget / source.region.size().area(), 4, 200));
  std::vector<FrameNumber> frames;
  if (source.frames <= 2 * pairs + 1) {
    for (FrameNumber frame = 1; frame <= source.frames; ++frame) frames.push_back(frame);
    return frames;
  }
  for (int64_t pair = 0; pair < pairs; ++pair) {
    const auto first = static_cast<FrameNumber>(1 + pair * (source.frames - 2) / (pairs - 1));
    frames.insert(frames.end(), {first, first + 1});
  }
  return frames;
}

bool differ(const Image& a, const Image& b) {
  return !std::equal(a.begin(), a.end(), b.begin(), [](float p, float q) { return !(p < q || p > q); });
}

}  // namespace

Sample::Sample(const FrameSource& source) : source_(source) {
  const std::vector<FrameNumber> candidates = spread_pairs(source);
  exhaustive_ = std::ssize(candidates) == source.frames;
  Image previous;
  parallel_in_order(static_cast<int>(candidates.size()), [&](size_t i) -> InOrderStep {
    return [&, i, image = source.read(candidates[i]).crop(source.region)]() mutable {
      if (is_featureless(image)) return;
      has_differences_ = has_differences_ || (frames_.size() % 2 == 1 && differ(image, previous));
      frames_.push_back(candidates[i]);
      previous = std::move(image);
    };
  });
}

void Sample::visit_probes(const Camera& camera, const std::function<std::function<void()>(const Probe&)>& visit) const {
  const auto read = [&](size_t index) { return camera.usable_pixels(source_.read(frames_[index]), source_.region); };
  parallel_in_order(static_cast<int>(has_differences_ ? frames_.size() / 2 : frames_.size()), [&](size_t i) {
    Probe probe;
    probe.level = probe.change = read(has_differences_ ? 2 * i : i);
    if (has_differences_) {
      const Image second = read(2 * i + 1);
      for (size_t p = 0; p < second.area(); ++p) {
        probe.level[p] = (probe.level[p] + second[p]) / 2;
        probe.change[p] = (probe.change[p] - second[p]) / std::numbers::sqrt2_v<float>;
      }
    }
    return visit(probe);
  });
}

}  // namespace sparseloc
