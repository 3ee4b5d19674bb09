#include "calibrate/sample.h"

#include <fmt/format.h>

#include <numeric>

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

bool is_in(const std::vector<FrameRange>& ranges, FrameNumber frame) {
  return std::ranges::any_of(ranges, [frame](FrameRange range) { return range.contains(frame); });
}

struct FrameSummary {
  double mean = NAN;  ///< Not a number for a frame in which all pixels are alike.
  double deviation = 0;
  uint32_t checksum = 0;
};

/// The middle rows of a large frame show well enough whether it is like the rest.
Rect telling_part(Rect region) {
  constexpr int kEnoughPixels = 1 << 16;
  const int rows = std::clamp(kEnoughPixels / region.width, 1, region.height);
  return {region.x, region.y + (region.height - rows) / 2, region.width, rows};
}

Image usable_part(const FrameSource& source, FrameNumber frame, Rect part) {
  return Camera().usable_part(source.read_part(frame, part), part);
}

/// Without the checksum.
FrameSummary summarize(const Image& image) {
  if (is_featureless(image)) return {};
  double count = 0;
  double sum = 0;
  double squares = 0;
  for (size_t i = 0; i < image.area(); ++i) {
    if (std::isnan(image[i])) continue;
    count += 1;
    sum += image[i];
    squares += square<double>(image[i]);
  }
  return {sum / count, std::sqrt(std::max(squares / count - square(sum / count), 0.0))};
}

/// The square in which a few pairs of frames differ most from place to place, or in time.
Rect liveliest_part(const FrameSource& source, const std::vector<FrameNumber>& frames) {
  constexpr int kSide = 256;
  constexpr int kCell = 32;
  constexpr size_t kLooks = 4;
  const Rect region = source.region;
  const Size size{std::min(kSide, region.width), std::min(kSide, region.height)};
  Rect best{region.x, region.y, size.width, size.height};
  if (size == region.size() || frames.empty()) return best;
  Image life(region.size());
  for (size_t look = 0; look < kLooks; ++look) {
    const Image frame = source.read(frames[look * frames.size() / kLooks]);
    for (size_t i = 2; i < frame.area(); ++i)
      life[i] += std::isfinite(frame[i] - frame[i - 2]) ? square(frame[i] - frame[i - 2]) : 0;
  }
  Image cells = sum_blocks(life, kCell);
  // The root keeps one bead from outweighing a field of molecules.
  for (float& cell : cells) cell = std::sqrt(std::sqrt(cell));
  double most = -1;
  for (int y = 0; y + size.height <= region.height; y += kCell) {
    for (int x = 0; x + size.width <= region.width; x += kCell) {
      const Image part =
          cells.crop({x / kCell, y / kCell, divide_up(size.width, kCell), divide_up(size.height, kCell)});
      if (const double sum = std::accumulate(part.begin(), part.end(), 0.0); sum > most)
        std::tie(most, best) = std::pair(sum, Rect{region.x + x, region.y + y, size.width, size.height});
    }
  }
  return best;
}

}  // namespace

Sample::Sample(FrameSource movie) : source_(std::move(movie)) {
  const FrameSource& source = source_;
  const std::vector<FrameNumber> candidates = spread_pairs(source);
  exhaustive_ = std::ssize(candidates) == source.frames;
  std::vector<FrameSummary> summaries(candidates.size());
  parallel_for(static_cast<int>(candidates.size()), [&](size_t i) {
    const Image image = usable_part(source, candidates[i], source.region);
    summaries[i] = summarize(image.crop(telling_part(source.region).relative_to(source.region)));
    summaries[i].checksum = checksum({reinterpret_cast<const char*>(image.row(0)), image.area() * sizeof(float)});
  });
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
  core_ = liveliest_part(source, frames_);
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
  runs.resize(count);
  parallel_for(count, [&](int64_t i) {
    const FrameRange share{static_cast<FrameNumber>(all.first + i * all.count() / count),
                           static_cast<FrameNumber>(all.first + (i + 1) * all.count() / count - 1)};
    // The longest stretch of usual frames in the middle of this share.
    FrameRange& best = runs[i];
    FrameRange stretch{share.first + std::max(share.count() - length, 0) / 2, 0};
    for (FrameNumber frame = stretch.first, end = std::min(frame + length - 1, share.last); frame <= end; ++frame) {
      if (is_in(gaps_, frame) || !(std::abs(summarize(usable_part(source_, frame, telling_part(source_.region))).mean -
                                            usual_mean_) <= mean_tolerance_))
        stretch.first = frame + 1;
      stretch.last = frame;
      if (stretch.count() > best.count()) best = stretch;
    }
  });
  std::erase_if(runs, [](FrameRange run) { return run.count() <= 0; });
  if (runs.empty()) runs.push_back({all.first, all.first});
  return runs;
}

Sample Sample::stretch(int index, int count) const {
  const auto start = [&](int i) { return frames_.begin() + 2 * (i * (std::ssize(frames_) / 2) / count); };
  Sample part = *this;
  part.frames_.assign(start(index), start(index + 1));
  return part;
}

Sample Sample::within(Rect part) const {
  Sample sample = *this;
  sample.source_.region = part;
  sample.core_ = core_.within(part);
  return sample;
}

Sample Sample::thinned(size_t pairs) const {
  const size_t all = frames_.size() / 2;
  if (all <= pairs) return *this;
  Sample sample = *this;
  sample.frames_.clear();
  for (size_t i = 0; i < pairs; ++i) {
    const size_t first = 2 * (i * all / pairs);
    sample.frames_.insert(sample.frames_.end(), {frames_[first], frames_[first + 1]});
  }
  return sample;
}

Sample Sample::without(const std::vector<FrameRange>& gaps) const {
  if (gaps.empty()) return *this;
  Sample sample = *this;
  sample.gaps_ = gaps;
  sample.frames_.clear();
  for (size_t i = 0; i + 1 < frames_.size(); i += 2) {
    if (!is_in(gaps, frames_[i]) && !is_in(gaps, frames_[i + 1]))
      sample.frames_.insert(sample.frames_.end(), {frames_[i], frames_[i + 1]});
  }
  return sample.frames_.empty() ? *this : sample;
}

Sample Sample::through(const Filter& filter) const {
  Sample sample = *this;
  sample.filter_ = [first = filter_, filter](Image pixels, FrameNumber frame) {
    return filter(first ? first(std::move(pixels), frame) : std::move(pixels), frame);
  };
  return sample;
}

Image Sample::read(FrameNumber frame, const Camera& camera) const {
  Image pixels = camera.usable_part(source_.read(frame), source_.region);
  return filter_ ? filter_(std::move(pixels), frame) : pixels;
}

void Sample::visit_probes(const Camera& camera, Spacing spacing,
                          const std::function<std::function<void()>(const Probe&)>& visit) const {
  const size_t pairs = frames_.size() / 2;
  // Pairs trade partners within groups, so that the background changes little between the two.
  const double pairs_per_frame = static_cast<double>(pairs) / source_.frames;
  const auto group = static_cast<size_t>(std::clamp(4 * spot_frames_ * pairs_per_frame, 12.0, 100.0));
  parallel_in_order(
      static_cast<int>(has_differences_ ? pairs : frames_.size()),
      [&](size_t i) {
        Probe probe;
        probe.frames.fill(frames_[has_differences_ ? 2 * i : i]);
        probe.level = probe.change = read(probe.frames[0], camera);
        if (has_differences_ && spacing != Spacing::alone) {
          const size_t start = std::min(i / group, std::max<size_t>(pairs / group, 1) - 1) * group;
          const size_t size = start + 2 * group > pairs ? pairs - start : group;
          probe.frames[1] = frames_[2 * (spacing == Spacing::apart ? start + (i - start + size / 2) % size : i) + 1];
          const Image second = read(probe.frames[1], camera);
          for (size_t p = 0; p < second.area(); ++p) {
            probe.level[p] = (probe.level[p] + second[p]) / 2;
            probe.change[p] = (probe.change[p] - second[p]) / std::numbers::sqrt2_v<float>;
          }
        }
        return visit(probe);
      },
      source_.region.size().area());
}

}  // namespace sparseloc
