#include "calibrate/camera/bad_pixels.h"

#include <bit>

#include "core/numeric.h"
#include "core/parallel.h"
#include "core/wide.h"
#include "simd/kernels.h"

namespace sparseloc {
namespace {

/// Mean, variance (Welford 1962) and the extremes of each pixel over time.
struct PixelMoments {
  explicit PixelMoments(Size size)
      : mean(size), scatter(size), count(size), least(size, INFINITY), most(size, -INFINITY) {}

  SPARSELOC_WIDE void add(const Image& frame) {
    SPARSELOC_INDEPENDENT
    for (size_t i = 0; i < frame.area(); ++i) {
      const bool known = frame[i] == frame[i];  // NOLINT(misc-redundant-expression): unlike isnan, this vectorizes
      const float offset = known ? frame[i] - mean[i] : 0;
      count[i] += known ? 1 : 0;
      const float share = 1 / std::max(count[i], 1.0F);
      mean[i] += share * offset;
      scatter[i] += (1 - share) * square(offset);
      least[i] = frame[i] < least[i] ? frame[i] : least[i];
      most[i] = frame[i] > most[i] ? frame[i] : most[i];
    }
  }

  Image mean;
  Image scatter;
  Image count;
  Image least;
  Image most;
};

std::vector<Pixel> find_hot_pixels(PixelMoments moments, size_t frames) {
  // With fewer frames there is no telling noise from a defect; the test on each frame still finds the worst.
  constexpr size_t kLeastFrames = 8;
  if (frames < kLeastFrames) return {};
  for (size_t i = 0; i < moments.mean.area(); ++i) {
    // One cosmic ray does not make a pixel hot.
    if (moments.count[i] > 1) moments.mean[i] -= (moments.most[i] - moments.mean[i]) / (moments.count[i] - 1);
    if (moments.count[i] == 0) moments.mean[i] = moments.least[i] = NAN;
  }
  const auto deviation_near = [&](Pixel p, double rank) {
    const Rect around = Rect{p.x, p.y, 1, 1}.grown(1).clipped_to(moments.mean.size());
    return std::sqrt(quantile(moments.scatter.crop(around).values(), rank) / static_cast<float>(frames - 1));
  };
  const float chance = 1 / std::sqrt(static_cast<float>(frames));
  const float least_deviation = std::sqrt(std::ranges::min(moments.scatter) / static_cast<float>(frames - 1));
  const auto spikes = [&](const Image& image, double rank, float deviations) {
    return find_spikes(
        image, [&](Pixel p, float) { return deviation_near(p, rank) * deviations; }, least_deviation * deviations);
  };
  // Beyond chance in the mean, and enough to matter in one frame.
  std::vector<Pixel> hot = spikes(moments.mean, 0.5, 1 + 7 * chance);
  // Beside a structure, molecules hide a defect in the mean, but not at the pixels' darkest moments.
  for (const Pixel p : spikes(moments.least, 0.2, 2 + 8 * chance)) hot.push_back(p);
  std::ranges::sort(hot, {}, [](Pixel p) { return std::pair(p.y, p.x); });
  hot.erase(std::unique(hot.begin(), hot.end()), hot.end());
  return hot;
}

/// The value of a long, constant stretch of the frame's border, in a frame that is otherwise noisy.
std::optional<float> padding_of(Image frame) {
  constexpr int kLongRun = 12;
  const int right = frame.width() - 1;
  const int bottom = frame.height() - 1;
  for (const Rect side : {Rect{0, 0, right + 1, 1}, Rect{0, bottom, right + 1, 1}, Rect{0, 0, 1, bottom + 1},
                          Rect{right, 0, 1, bottom + 1}}) {
    const Image line = frame.crop(side);
    int run = 1;
    for (size_t i = 1; i < line.area(); ++i) {
      run = line[i] == line[i - 1] ? run + 1 : 1;
      if (run < kLongRun) continue;
      const auto rest = static_cast<int64_t>(frame.area()) - mask_margins(frame, line[i]);
      int64_t alike = 0;
      for (size_t p = 1; p < frame.area(); ++p) alike += frame[p] == frame[p - 1] ? 1 : 0;
      const bool is_margin = 4 * rest > static_cast<int64_t>(frame.area()) && 4 * alike < rest;
      return is_margin ? std::optional(line[i]) : std::nullopt;
    }
  }
  return std::nullopt;
}

/// Registration leaves the first frames whole, and the others with more and more margin.
std::optional<float> find_padding(const Sample& sample) {
  constexpr size_t kLooks = 8;
  const std::vector<FrameNumber>& frames = sample.frames();
  for (size_t look = 0; look < kLooks && !frames.empty(); ++look) {
    const Image frame = sample.source().read(frames[(frames.size() - 1) * (kLooks - look) / kLooks]);
    if (const auto value = padding_of(frame)) return value;
  }
  return std::nullopt;
}

}  // namespace

bool fills_bits(double value) {
  return value >= 255 && value < Camera::kLargestValue && std::has_single_bit(static_cast<uint64_t>(value) + 1);
}

PixelSurvey survey_pixels(const Sample& sample, double ceiling) {
  const FrameSource& source = sample.source();
  const Camera unknown{.saturation = std::min(ceiling, Camera::kLargestValue), .padding = find_padding(sample)};
  PixelSurvey survey{.darkest = Camera::kLargestValue,
                     .brightest = -Camera::kLargestValue,
                     .saturation = unknown.saturation,
                     .hot_pixels = {},
                     .padding = unknown.padding};
  PixelMoments moments(source.region.size());
  int64_t at_brightest = 0;
  int64_t side_by_side = 0;
  const auto add = [&](const Image& frame) {
    moments.add(frame);
    const auto count = static_cast<int>(frame.area());
    const auto next_as_bright = [&](int i) {
      return i + kernels().find_above(frame.row(0) + i, count - i,
                                      std::nextafter(static_cast<float>(survey.brightest), -INFINITY));
    };
    for (int i = next_as_bright(0); i < count; i = next_as_bright(i + 1)) {
      if (frame[i] > survey.brightest) at_brightest = side_by_side = 0;
      survey.brightest = frame[i];
      ++at_brightest;
      if (i > 0 && frame[i - 1] == frame[i]) ++side_by_side;
    }
  };
  parallel_in_order(
      static_cast<int>(sample.frames().size()),
      [&](size_t i) -> InOrderStep {
        return [&, frame = unknown.usable_part(source.read(sample.frames()[i]), source.region)] { add(frame); };
      },
      source.region.size().area());
  // A 12 or 14-bit camera clips below its file's ceiling, and so may an amplifier. Noise never repeats its maximum
  // this often; a movie without noise or change would.
  if ((fills_bits(survey.brightest) && at_brightest >= 2) ||
      (sample.has_differences() && at_brightest >= 12 && side_by_side >= 4)) {
    survey.saturation = survey.brightest;
  }
  survey.darkest = std::min<double>(survey.darkest, std::ranges::min(moments.least));
  survey.mean = moments.mean;
  for (const Pixel hot : find_hot_pixels(std::move(moments), sample.frames().size())) {
    survey.hot_pixels.push_back({hot.x + source.region.x, hot.y + source.region.y});
  }
  return survey;
}

}  // namespace sparseloc
