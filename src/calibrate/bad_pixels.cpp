#include "calibrate/bad_pixels.h"

#include <bit>

#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Mean and variance of each pixel over time (Welford 1962).
struct PixelMoments {
  explicit PixelMoments(Size size) : mean(size), scatter(size), count(size) {}

  void add(const Image& frame) {
    for (size_t i = 0; i < frame.area(); ++i) {
      const bool known = frame[i] == frame[i];  // NOLINT(misc-redundant-expression): unlike isnan, this vectorizes
      const float offset = known ? frame[i] - mean[i] : 0;
      count[i] += known ? 1 : 0;
      const float share = 1 / std::max(count[i], 1.0F);
      mean[i] += share * offset;
      scatter[i] += (1 - share) * square(offset);
    }
  }

  Image mean;
  Image scatter;
  Image count;
};

std::vector<Pixel> find_hot_pixels(PixelMoments moments, size_t frames) {
  // With fewer frames there is no telling noise from a defect; the test on each frame still finds the worst.
  constexpr size_t kLeastFrames = 8;
  if (frames < kLeastFrames) return {};
  for (size_t i = 0; i < moments.mean.area(); ++i) moments.mean[i] = moments.count[i] > 0 ? moments.mean[i] : NAN;
  const auto threshold = [&](Pixel p, float /*level*/) {
    const Rect around = Rect{p.x, p.y, 1, 1}.grown(1).clipped_to(moments.mean.size());
    const float variance = quantile(moments.scatter.crop(around).values(), 0.5) / static_cast<float>(frames - 1);
    // Beyond chance in the mean, and enough to matter in one frame.
    return std::sqrt(variance) * (1 + 7 / std::sqrt(static_cast<float>(frames)));
  };
  return find_spikes(moments.mean, threshold, 0);
}

}  // namespace

PixelSurvey survey_pixels(const Sample& sample, double ceiling) {
  const FrameSource& source = sample.source();
  const Camera unknown{.saturation = std::min(ceiling, Camera::kLargestValue)};
  PixelSurvey survey{.darkest = Camera::kLargestValue,
                     .brightest = -Camera::kLargestValue,
                     .saturation = unknown.saturation,
                     .hot_pixels = {}};
  PixelMoments moments(source.region.size());
  int64_t at_brightest = 0;
  int64_t side_by_side = 0;
  for (const FrameNumber number : sample.frames()) {
    const Image frame = unknown.usable_pixels(source.read(number), source.region);
    moments.add(frame);
    for (size_t i = 0; i < frame.area(); ++i) {
      if (frame[i] < survey.darkest) survey.darkest = frame[i];
      if (!(frame[i] >= survey.brightest)) continue;
      if (frame[i] > survey.brightest) at_brightest = side_by_side = 0;
      survey.brightest = frame[i];
      ++at_brightest;
      if (i > 0 && frame[i - 1] == frame[i]) ++side_by_side;
    }
  }
  // A 12 or 14-bit camera clips below its file's ceiling, and so may an amplifier. Noise never repeats its maximum
  // this often; a movie without noise or change would.
  const bool fills_bits = survey.brightest >= 255 && std::has_single_bit(static_cast<uint64_t>(survey.brightest) + 1);
  if ((fills_bits && at_brightest >= 2) || (sample.has_differences() && at_brightest >= 12 && side_by_side >= 4)) {
    survey.saturation = survey.brightest;
  }
  for (const Pixel hot : find_hot_pixels(std::move(moments), sample.frames().size())) {
    survey.hot_pixels.push_back({hot.x + source.region.x, hot.y + source.region.y});
  }
  return survey;
}

}  // namespace sparseloc
