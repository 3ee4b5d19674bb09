#include "calibrate/sample.h"

#include <fmt/format.h>

#include <numeric>

#include "core/filters.h"
#include "core/frame_lists.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "io/file/file.h"

namespace sparseloc {
namespace {

std::vector<FrameNumber> spread_pairs(const FrameSource& source, int pairs) {
  std::vector<FrameNumber> frames;
  const int count = source.frames - source.first + 1;
  if (count <= 2 * pairs + 1) {
    for (FrameNumber frame = source.first; frame <= source.frames; ++frame) frames.push_back(frame);
    return frames;
  }
  for (int64_t pair = 0; pair < pairs; ++pair) {
    const auto first = static_cast<FrameNumber>(source.first + pair * (count - 2) / (pairs - 1));
    frames.insert(frames.end(), {first, first + 1});
  }
  return frames;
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

uint32_t checksum_of(const Image& image, uint32_t previous) {
  return checksum({reinterpret_cast<const char*>(image.row(0)), image.area() * sizeof(float)}, previous);
}

Sample::Sample(FrameSource movie) : source_(std::move(movie)) {
  constexpr size_t kPixelBudget = size_t{16} << 20;
  const Rect region = source_.region;
  const std::vector<FrameNumber> candidates =
      spread_pairs(source_, static_cast<int>(std::clamp<size_t>(kPixelBudget / region.size().area(), 16, 200)));
  exhaustive_ = std::ssize(candidates) == source_.frames - source_.first + 1;
  std::vector<std::optional<uint32_t>> checksums(candidates.size());
  parallel_for(static_cast<int>(candidates.size()), [&](size_t i) {
    const Image image = read(candidates[i], {});
    if (!is_featureless(image)) checksums[i] = checksum_of(image);
  });
  // Where blank frames alternate with others, no pair is whole.
  bool has_pairs = false;
  for (size_t i = 1; i < candidates.size(); i += 2) has_pairs |= checksums[i] && checksums[i - 1];
  uint32_t sum = 0;
  uint32_t before = 0;
  for (size_t i = 0; i < candidates.size(); ++i) {
    if (!checksums[i] || (has_pairs && !exhaustive_ && !checksums[i ^ 1])) continue;
    const uint32_t own = checksums[i].value_or(0);
    has_differences_ |= own != std::exchange(before, own) && frames_.size() % 2 == 1;
    frames_.push_back(candidates[i]);
    sum = checksum({reinterpret_cast<const char*>(&own), sizeof(own)}, sum);
  }
  core_ = liveliest_part(source_, frames_);
  fingerprint_ = fmt::format("{} frames with checksum {:08x}", source_.frames, sum);
}

std::vector<FrameRange> Sample::runs(int count, int length) const {
  std::vector<FrameRange> runs;
  count = std::min(count, divide_up(frames_.empty() ? 0 : frames_.back() - frames_.front() + 1, length));
  for (int64_t i = 0; i < count; ++i) {
    const auto is_free = [&](FrameNumber frame) {
      return frame >= frames_.front() && frame <= frames_.back() && !is_among(frame, gaps_) && !is_among(frame, runs);
    };
    const FrameNumber middle = frames_[(2 * i + 1) * std::ssize(frames_) / (2 * int64_t{count})];
    if (!is_free(middle)) continue;
    FrameRange run{middle, middle};
    while (run.count() <= length / 2 && is_free(run.first - 1)) --run.first;
    while (run.count() < length && is_free(run.last + 1)) ++run.last;
    while (run.count() < length && is_free(run.first - 1)) --run.first;
    runs.push_back(run);
  }
  return runs;
}

Sample Sample::showing(const std::function<bool(FrameNumber)>& test) const {
  constexpr size_t kWantedFrames = 100;
  constexpr size_t kLeastFrames = 20;
  constexpr int kWiderSearch = 8;
  Sample sample = *this;
  for (const auto& frames :
       {frames_, spread_pairs(source_, std::max(kWiderSearch * static_cast<int>(frames_.size() / 2), 2))}) {
    std::vector<char> passes(frames.size() / 2);
    parallel_for(static_cast<int>(passes.size()), [&](size_t i) {
      passes[i] = !is_among(frames[2 * i], gaps_) && !is_among(frames[2 * i + 1], gaps_) &&
                          (test(frames[2 * i]) || test(frames[2 * i + 1]))
                      ? 1
                      : 0;
    });
    if (std::ranges::count(passes, 0) == 0) return *this;
    sample.frames_.clear();
    for (size_t i = 0; i < 2 * passes.size(); ++i) {
      if (passes[i / 2] != 0) sample.frames_.push_back(frames[i]);
    }
    if (exhaustive_ || sample.frames_.size() >= std::min(kWantedFrames, frames_.size() / 2)) break;
  }
  return sample.frames_.size() < kLeastFrames ? *this : sample.thinned(frames_.size() / 2);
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
  sample.gaps_.insert(sample.gaps_.end(), gaps.begin(), gaps.end());
  sample.frames_.clear();
  for (size_t i = 0; i + 1 < frames_.size(); i += 2) {
    if (!is_among(frames_[i], gaps) && !is_among(frames_[i + 1], gaps))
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

Sample Sample::without_spikes(const NoiseModel& noise) const {
  return through([judge = Camera{.noise = noise}](Image pixels, FrameNumber) {
    judge.mask_spikes(pixels, 0.6);
    return pixels;
  });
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
          add_scaled(probe.change, second, -1);
          // An even flash, or a shutter, is no molecule's doing.
          const float flash = rough_median(probe.change);
          for (size_t p = 0; p < second.area(); ++p) {
            probe.level[p] = (probe.level[p] + second[p]) / 2;
            probe.change[p] = (probe.change[p] - flash) / std::numbers::sqrt2_v<float>;
          }
        }
        return visit(probe);
      },
      source_.region.size().area());
}

}  // namespace sparseloc
