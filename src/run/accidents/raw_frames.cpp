#include "run/accidents/raw_frames.h"

#include <fmt/format.h>

#include <cmath>

#include "core/frame_lists.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

Rect middle_of(Rect region, Size most) {
  const Size size{std::min(region.width, most.width), std::min(region.height, most.height)};
  return {region.x + (region.width - size.width) / 2, region.y + (region.height - size.height) / 2, size.width,
          size.height};
}

/// A made-up frame without noise is flat between its spots, and may rightly equal the next.
bool has_noise(const Image& frame) {
  size_t unlike = 0;
  for (size_t i = 1; i < frame.area(); ++i) unlike += std::abs(frame[i] - frame[i - 1]) > 0 ? 1 : 0;
  return 2 * unlike > frame.area();
}

}  // namespace

std::vector<FrameRange> find_stale_frames(const FrameSource& movie) {
  // A compressed frame has to be read whole, however little of it is wanted.
  constexpr size_t kPixelBudget = size_t{16} << 20;
  const Rect part = middle_of(movie.region, {64, 16});
  const auto is_copy = [&](FrameNumber frame) {
    const Image pixels = movie.read_part(frame, part);
    return has_noise(pixels) && pixels == movie.read_part(frame - 1, part);
  };
  const int stride = divide_up(
      movie.frames, static_cast<int>(std::clamp<size_t>(kPixelBudget / movie.region.size().area(), 16, 1000)));
  std::vector<char> are_copies(divide_up(movie.frames - 1, stride));
  parallel_for(static_cast<int>(are_copies.size()),
               [&](int look) { are_copies[look] = is_copy(2 + look * stride) ? 1 : 0; });
  std::vector<FrameRange> stale;
  for (int look = 0; look < std::ssize(are_copies); ++look) {
    const FrameNumber frame = 2 + look * stride;
    if (are_copies[look] == 0 || is_among(frame, stale) || movie.read(frame) != movie.read(frame - 1)) continue;
    FrameRange run{frame, frame};
    while (run.first > 2 && is_copy(run.first - 1)) --run.first;
    while (run.last < movie.frames && is_copy(run.last + 1)) ++run.last;
    // A movie of one frame over and over has none that is stale.
    if (run.count() == movie.frames - 1) break;
    stale.push_back(run);
  }
  return stale;
}

std::optional<std::string> find_clipped_floor(const FrameSource& movie) {
  constexpr int64_t kLooks = 5;
  std::vector<float> values;
  for (int64_t look = 0; look < kLooks; ++look) {
    const Image frame = movie.read_part(static_cast<FrameNumber>(1 + (2 * look + 1) * movie.frames / (2 * kLooks)),
                                        middle_of(movie.region, {128, 128}));
    std::ranges::copy_if(frame, std::back_inserter(values), [](float value) { return std::isfinite(value); });
  }
  if (values.empty()) return std::nullopt;
  const float floor = std::ranges::min(values);
  float next = INFINITY;
  for (const float value : values) next = value > floor ? std::min(next, value) : next;
  // A margin or a dark field without noise is at the floor too, but no lone pixels stand out of it.
  double lone = 0;
  double lone_at_next = 0;
  for (size_t i = 1; i + 1 < values.size(); ++i) {
    if (values[i] == floor || values[i - 1] != floor || values[i + 1] != floor) continue;
    lone += 1;
    lone_at_next += values[i] == next ? 1 : 0;
  }
  // Where a camera counts single photons, most of those pixels hold one.
  const auto count = static_cast<double>(values.size());
  if (lone < 0.03 * count + 10 || lone_at_next > 0.4 * lone) return std::nullopt;
  return fmt::format(
      "{:.0f}% of the pixels are clipped at {:g}, so a background or an offset has probably been subtracted; the noise "
      "is then not the camera's, which gives false rows and wrong photon counts and uncertainties; use the raw movie",
      100 * static_cast<double>(std::ranges::count(values, floor)) / count, floor);
}

}  // namespace sparseloc
