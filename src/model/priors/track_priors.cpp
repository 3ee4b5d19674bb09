#include "model/priors/track_priors.h"

#include <limits>

#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr float kRuledOut = -std::numeric_limits<float>::infinity();

/// For a track of one or two frames, whose brighter one `histogram` describes.
float short_track_density(const Histogram& histogram, std::span<const float> lights, float* slopes) {
  const size_t brighter = lights.back() > lights.front() ? 1 : 0;
  const float level = quick_log(lights[brighter]);
  if (!histogram.contains(level)) return kRuledOut;
  const auto count = static_cast<float>(lights.size());
  if (slopes != nullptr) {
    std::fill_n(slopes, lights.size(), 0.0F);
    slopes[brighter] = (histogram.log_slope(level) - count) / lights[brighter];
  }
  return histogram.log_density(level) - count * level - (count - 1) * std::numbers::ln2_v<float>;
}

}  // namespace

TrackPriors TrackPriors::seen_from(Rect region) const {
  TrackPriors seen = *this;
  seen.density = density.seen_from(region);
  return seen;
}

TrackPriors TrackPriors::for_lone_frames() const {
  TrackPriors alone = *this;
  alone.single = any_frame;
  alone.stays_first = alone.stays_later = 0;
  return alone;
}

TrackPriors TrackPriors::without_depth() const {
  TrackPriors flat = *this;
  flat.depth.reset();
  flat.haze_width = flat.haze_light = flat.wide_light = 0;
  flat.has_haze = false;
  return flat;
}

float TrackPriors::log_weight(FrameSpan frames, int count) const {
  const int length = frames.length();
  const int open_ends = (frames.first == 0 ? 1 : 0) + (frames.last == count - 1 ? 1 : 0);
  if (length == 1) return open_ends == 1 ? 0 : quick_log(open_ends == 0 ? 1 - stays_first : mean_length());
  const float lasts =
      quick_log(stays_first) + (length > 2 ? static_cast<float>(length - 2) * quick_log(stays_later) : 0);
  return lasts + static_cast<float>(1 - open_ends) * quick_log(1 - stays_later);
}

float TrackPriors::log_density(std::span<const float> lights, float* slopes) const {
  if (!std::ranges::all_of(lights, [](float light) { return light > 0; })) return kRuledOut;
  if (lights.size() <= 2) return short_track_density(lights.size() == 1 ? single : pair, lights, slopes);

  const size_t last = lights.size() - 1;
  const auto middle = static_cast<float>(last - 1);
  std::array<float, kMostBlockFrames> logs;
  float mean = 0;
  for (size_t i = 1; i < last; ++i) mean += logs[i] = quick_log(lights[i]);
  mean /= middle;
  if (!rate.contains(mean)) return kRuledOut;
  const float stiffness = 1 / square(flicker);
  float scatter = 0;
  for (size_t i = 1; i < last; ++i) scatter += square(logs[i] - mean);
  float result = rate.log_density(mean) - middle * mean - stiffness * scatter / 2;
  if (last > 2) result += ((middle - 1) * quick_log(stiffness / static_cast<float>(2 * kPi)) - quick_log(middle)) / 2;

  // An end's share r of the rate has the density 1 / (1 + r^power): flat, with an edge as soft as the flicker.
  const float power = std::max(1.7F / (flicker * std::sqrt(1 + 1 / middle)), 2.5F);
  const float angle = static_cast<float>(kPi) / power;
  const float log_area = square(angle) / 6 * (1 + square(angle) / 30);
  float by_mean = rate.log_slope(mean);
  for (const size_t end : {size_t{0}, last}) {
    constexpr float kFar = 12;
    const float excess = power * (quick_log(lights[end]) - mean);
    const float odds = excess > -kFar ? std::exp(std::min(excess, kFar)) : 0;
    if (odds > 0) result -= excess > kFar ? excess : quick_log(1 + odds);
    result -= mean + log_area;
    const float push = power * odds / (1 + odds);
    by_mean += push - 1;
    if (slopes != nullptr) slopes[end] = -push / lights[end];
  }
  for (size_t i = 1; i < last && slopes != nullptr; ++i)
    slopes[i] = (by_mean / middle - 1 - stiffness * (logs[i] - mean)) / lights[i];
  return result;
}

}  // namespace sparseloc
