#include "model/camera.h"

#include <array>
#include <cmath>

namespace sparseloc {
namespace {

/// The four pixels at `distance` along the axes, sorted. Those beyond an edge are mirrored, and NaN is left out.
std::vector<float> cross_around(const Image& image, Pixel p, int distance) {
  std::vector<float> values;
  const Rect frame = Rect::covering(image.size());
  for (const auto& [dx, dy] : std::array<Pixel, 4>{{{distance, 0}, {-distance, 0}, {0, distance}, {0, -distance}}}) {
    const Pixel other = frame.contains({p.x + dx, p.y + dy}) ? Pixel{p.x + dx, p.y + dy} : Pixel{p.x - dx, p.y - dy};
    if (frame.contains(other) && !std::isnan(image(other.x, other.y))) values.push_back(image(other.x, other.y));
  }
  std::sort(values.begin(), values.end());
  return values;
}

bool is_spike(const Image& image, Pixel p, const std::function<float(Pixel, float)>& threshold) {
  const std::vector<float> near = cross_around(image, p, 1);
  const std::vector<float> far = cross_around(image, p, 2);
  if (near.size() < 3 || far.empty()) return false;
  // One neighbour may be hot too.
  const float level = near[near.size() - 2];
  const float excess = image(p.x, p.y) - level;
  // A spot lifts its neighbours above their surroundings too. One that is centred outside the frame is steeper.
  const bool at_edge = !Rect::covering(image.size()).grown(-1).contains(p);
  return excess > threshold(p, level) && excess > (at_edge ? 8.0F : 3.0F) * (level - far.front());
}

}  // namespace

std::vector<Pixel> find_spikes(const Image& image, const std::function<float(Pixel, float)>& threshold,
                               float least_threshold) {
  std::vector<Pixel> spikes;
  const int last_x = image.width() - 1;
  const int last_y = image.height() - 1;
  if (last_x < 2 || last_y < 2) return spikes;
  for (int y = 0; y <= last_y; ++y) {
    const float* row = image.row(y);
    const float* above = image.row(y > 0 ? y - 1 : 1);
    const float* below = image.row(y < last_y ? y + 1 : y - 1);
    for (int x = 0; x <= last_x; ++x) {
      // A spike stands above both of its neighbours along at least one axis.
      const float beside = std::max(row[x > 0 ? x - 1 : 1], row[x < last_x ? x + 1 : x - 1]);
      if (row[x] - std::min(beside, std::max(above[x], below[x])) <= least_threshold) continue;
      if (is_spike(image, {x, y}, threshold)) spikes.push_back({x, y});
    }
  }
  return spikes;
}

Image Camera::usable_pixels(const Image& frame, Rect region) const {
  Image part = frame.crop(region);
  const auto low = static_cast<float>(lowest);
  const auto high = static_cast<float>(saturation);
  for (float& value : part) value = value > low && value < high ? value : NAN;
  for (const Pixel hot : hot_pixels) {
    if (region.contains(hot)) part(hot.x - region.x, hot.y - region.y) = NAN;
  }
  return part;
}

void Camera::mask_spikes(Image& frame) const {
  constexpr float kSigmas = 7;
  const auto threshold = [&](Pixel /*pixel*/, float level) { return kSigmas * std::sqrt(noise.variance(level)); };
  // No pixel's threshold is lower than the darkest one's, which lets most be passed over at a glance.
  auto darkest = static_cast<float>(saturation);
  for (const float value : frame) darkest = value < darkest ? value : darkest;
  for (const Pixel spike : find_spikes(frame, threshold, threshold({}, darkest))) frame(spike.x, spike.y) = NAN;
}

}  // namespace sparseloc
