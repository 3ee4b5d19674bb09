#include "calibrate/sample.h"

#include <fmt/format.h>

#include "core/filters.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "io/file/file.h"

namespace sparseloc {
namespace {

std::vector<FrameNumber> spread_pairs(const FrameSource& source) {
  constexpr size_t kPixelBudget = size_t{16} << 20;
  const int pairs = static_cast<int>(std::clamp<size_t>(kPixelBudget / source.region.size().area(), 16, 200));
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

struct FrameSummary {
  double mean = NAN;  ///< Not a number for a frame in which all pixels are alike.
  double deviation = 0;
  uint32_t checksum = 0;
};

FrameSummary summarize(const FrameSource& source, FrameNumber frame) {
  const Image image = Camera().usable_pixels(source.read(frame), source.region);
  if (is_featureless(image)) return {};
  double count = 0;
  double sum = 0;
  double squares = 0;
  for (const float value : image) {
    if (std::isnan(value)) continue;
    count += 1;
    sum += value;
    squares += square<double>(value);
  }
  return {sum / count, std::sqrt(std::max(squares / count - square(sum / count), 0.0)),
          checksum({reinterpret_cast<const char*>(image.row(0)), image.area() * sizeof(float)})};
}

}  // namespace

Sample::Sample(const FrameSource& source) : source_(source) {
  const std::vector<FrameNumber> candidates = spread_pairs(source);
  exhaustive_ = std::ssize(candidates) == source.frames;
  std::vector<FrameSummary> summaries(candidates.size());
  parallel_for(static_cast<int>(candidates.size()), [&](size_t i) { summaries[i] = summarize(source, candidates[i]); });
  const auto median = [&](const auto& measure) {
    std::vector<double> values;
    for (const FrameSummary& summary : summaries) {
      if (!std::isnan(summary.mean)) values.push_back(measure(summary));
    }
    return quantile(std::move(values), 0.5);
  };
  usual_mean_ = median([](const FrameSummary& s) { return s.mean; });
  mean_tolerance_ = 7 * median([&](const FrameSummary& s) { return std::abs(s.mean - usual_mean_); }) +
                    0.5 * median([](const FrameSummary& s) { return s.deviation; });
  const auto is_usual = [&](size_t i) { return std::abs(summaries[i].mean - usual_mean_) <= mean_tolerance_; };
  std::vector<size_t> kept;
  for (size_t i = 0; i < candidates.size(); ++i) {
    if (is_usual(i) && (exhaustive_ || is_usual(i ^ 1))) kept.push_back(i);
  }
  // Where frames of two kinds alternate, no pair is whole.
  for (size_t i = 0; i < candidates.size() && kept.size() < 2; ++i) {
    if (is_usual(i) && (kept.empty() || kept[0] < i)) kept.push_back(i);
  }
  uint32_t sum = 0;
  for (size_t i = 0; i < kept.size(); ++i) {
    const uint32_t own = summaries[kept[i]].checksum;
    has_differences_ |= i % 2 == 1 && own != summaries[kept[i - 1]].checksum;
    frames_.push_back(candidates[kept[i]]);
    sum = checksum({reinterpret_cast<const char*>(&own), sizeof(own)}, sum);
  }
  fingerprint_ = fmt::format("{} frames with checksum {:08x}", source.frames, sum);
  if (const auto odd = std::ranges::count_if(
          summaries, [&](const FrameSummary& s) { return std::abs(s.mean - usual_mean_) > mean_tolerance_; });
      odd > 0)
    log_info("{} sampled frames are far brighter or darker than the rest, and are not calibrated on", odd);
}

std::vector<FrameRange> Sample::runs(int count, int length) const {
  std::vector<FrameRange> runs;
  if (frames_.empty()) return runs;
  const FrameRange all{frames_.front(), frames_.back()};
  count = std::min(count, divide_up(all.count(), length));
  for (int64_t i = 0; i < count; ++i) {
    const FrameRange share{static_cast<FrameNumber>(all.first + i * all.count() / count),
                           static_cast<FrameNumber>(all.first + (i + 1) * all.count() / count - 1)};
    // The longest stretch of usual frames in the middle of this share.
    FrameRange best;
    FrameRange stretch{share.first + std::max(share.count() - length, 0) / 2, 0};
    for (FrameNumber frame = stretch.first, end = std::min(frame + length - 1, share.last); frame <= end; ++frame) {
      if (!(std::abs(summarize(source_, frame).mean - usual_mean_) <= mean_tolerance_)) stretch.first = frame + 1;
      stretch.last = frame;
      if (stretch.count() > best.count()) best = stretch;
    }
    if (best.count() > 0) runs.push_back(best);
  }
  if (runs.empty()) runs.push_back({all.first, all.first});
  return runs;
}

Sample Sample::stretch(int index, int count) const {
  const auto start = [&](int i) { return frames_.begin() + 2 * (i * (std::ssize(frames_) / 2) / count); };
  Sample part = *this;
  part.frames_.assign(start(index), start(index + 1));
  return part;
}

void Sample::visit_probes(const Camera& camera, Spacing spacing,
                          const std::function<std::function<void()>(const Probe&)>& visit) const {
  const auto read = [&](FrameNumber frame) { return camera.usable_pixels(source_.read(frame), source_.region); };
  const size_t pairs = frames_.size() / 2;
  parallel_in_order(static_cast<int>(has_differences_ ? pairs : frames_.size()), [&](size_t i) {
    Probe probe;
    probe.frames.fill(frames_[has_differences_ ? 2 * i : i]);
    probe.level = probe.change = read(probe.frames[0]);
    if (has_differences_) {
      // Pairs trade partners within groups, so that the background changes little between the two.
      constexpr size_t kGroup = 12;
      const size_t start = std::min(i / kGroup, std::max<size_t>(pairs / kGroup, 1) - 1) * kGroup;
      const size_t size = start + 2 * kGroup > pairs ? pairs - start : kGroup;
      probe.frames[1] = frames_[2 * (spacing == Spacing::apart ? start + (i - start + size / 2) % size : i) + 1];
      const Image second = read(probe.frames[1]);
      for (size_t p = 0; p < second.area(); ++p) {
        probe.level[p] = (probe.level[p] + second[p]) / 2;
        probe.change[p] = (probe.change[p] - second[p]) / std::numbers::sqrt2_v<float>;
      }
    }
    return visit(probe);
  });
}

}  // namespace sparseloc
