#include "model/priors/track_priors.h"

#include <limits>

#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr float kRuledOut = -std::numeric_limits<float>::infinity();

/// Of a track of two frames, the one that the histograms describe.
size_t brighter_of(std::span<const float> lights) { return lights.back() > lights.front() ? 1 : 0; }

/// The logarithms of a longer track's lights, and their mean over its middle frames.
struct Levels {
  explicit Levels(std::span<const float> lights) : last(lights.size() - 1), middle(static_cast<float>(last - 1)) {
    for (size_t i = 0; i <= last; ++i) logs[i] = quick_log(lights[i]);
    for (size_t i = 1; i < last; ++i) mean += logs[i];
    mean /= middle;
  }

  /// An end's share r of the rate has the density 1 / (1 + r^power): flat, with an edge as soft as the flicker.
  float end_power(float flicker) const { return std::max(1.7F / (flicker * std::sqrt(1 + 1 / middle)), 2.5F); }

  size_t last;
  float middle;
  FrameValues logs;
  float mean = 0;
};

}  // namespace

DepthPsf::UsualDepths TrackPriors::usual_depths(bool has_true_depths) const {
  if (!depth) return DepthPsf::kMiddleHalf;
  const DepthPsf::UsualDepths range =
      has_true_depths ? DepthPsf::UsualDepths{0, 1, true, false} : DepthPsf::kMiddleHalf;
  const auto share_at = [&](float fraction) {
    return std::clamp<double>(depth->quantile(fraction) / depth->high(), range.low, range.high);
  };
  return {share_at(0.1F), share_at(0.9F), has_true_depths, false};
}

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
  if (!follows_tracks() && length == 1) return 0;
  const int open_ends = (frames.first == 0 ? 1 : 0) + (frames.last == count - 1 ? 1 : 0);
  if (length == 1) return open_ends == 1 ? 0 : quick_log(open_ends == 0 ? 1 - stays_first : mean_length());
  const float lasts =
      quick_log(stays_first) + (length > 2 ? static_cast<float>(length - 2) * quick_log(stays_later) : 0);
  return lasts + static_cast<float>(1 - open_ends) * quick_log(1 - stays_later);
}

float TrackPriors::log_density(std::span<const float> lights) const {
  if (lights.size() == 1) {
    const float level = quick_log(lights[0]);
    return lights[0] > 0 && single.contains(level) ? single.log_density(level) - level : kRuledOut;
  }
  if (!std::ranges::all_of(lights, [](float light) { return light > 0; })) return kRuledOut;
  if (lights.size() == 2) {
    const float level = quick_log(lights[brighter_of(lights)]);
    return pair.contains(level) ? pair.log_density(level) - 2 * level - std::numbers::ln2_v<float> : kRuledOut;
  }
  const Levels levels(lights);
  const auto& [last, middle, logs, mean] = levels;
  if (!rate.contains(mean)) return kRuledOut;
  const float stiffness = 1 / square(flicker);
  float scatter = 0;
  for (size_t i = 1; i < last; ++i) scatter += square(logs[i] - mean);
  float result = rate.log_density(mean) - middle * mean - stiffness * scatter / 2;
  if (last > 2) result += ((middle - 1) * quick_log(stiffness / static_cast<float>(2 * kPi)) - quick_log(middle)) / 2;

  const float power = levels.end_power(flicker);
  const float angle = static_cast<float>(kPi) / power;
  const float log_area = square(angle) / 6 * (1 + square(angle) / 30);
  for (const size_t end : {size_t{0}, last}) {
    constexpr float kFar = 12;
    const float excess = power * (logs[end] - mean);
    if (excess > -kFar) result -= excess > kFar ? excess : quick_log(1 + std::exp(excess));
    result -= mean + log_area;
  }
  return result;
}

bool TrackPriors::find_slopes(std::span<const float> lights, float* slopes) const {
  if (lights.size() == 2) {
    const size_t brighter = brighter_of(lights);
    const float level = quick_log(lights[brighter]);
    if (!pair.contains(level)) return false;
    slopes[1 - brighter] = 0;
    slopes[brighter] = (pair.log_slope(level) - 2) / lights[brighter];
    return true;
  }
  const Levels levels(lights);
  const auto& [last, middle, logs, mean] = levels;
  if (!rate.contains(mean)) return false;
  const float power = levels.end_power(flicker);
  float by_mean = rate.log_slope(mean);
  for (const size_t end : {size_t{0}, last}) {
    const float push = power / (1 + std::exp(std::min(power * (mean - logs[end]), 30.0F)));
    by_mean += push - 1;
    slopes[end] = -push / lights[end];
  }
  const float stiffness = 1 / square(flicker);
  for (size_t i = 1; i < last; ++i) slopes[i] = (by_mean / middle - 1 - stiffness * (logs[i] - mean)) / lights[i];
  return true;
}

}  // namespace sparseloc
