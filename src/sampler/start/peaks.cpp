#include "sampler/start/peaks.h"

#include <cmath>

#include "core/filters.h"
#include "simd/kernels.h"

namespace sparseloc {
namespace {

/// The top of the Gaussian through three values, from the middle one. It stays within that pixel.
float top_between(float before, float top, float after) {
  constexpr float kFarthest = 0.499F;
  if (!(before > 0 && after > 0)) return 0;
  const float offset = std::log(after / before) / (2 * std::max(std::log(top / before * top / after), 1e-6F));
  return std::isfinite(offset) ? std::clamp(offset, -kFarthest, kFarthest) : 0;
}

std::vector<Point> places_of(std::span<const Peak> peaks) {
  std::vector<Point> places(peaks.size());
  std::ranges::transform(peaks, places.begin(), [](const Peak& peak) { return Point{peak.x, peak.y}; });
  return places;
}

}  // namespace

std::vector<Peak> find_peaks(const Image& score, float least_score) {
  const auto at = [&](int x, int y) { return Rect::covering(score.size()).contains({x, y}) ? score(x, y) : 0; };
  std::vector<Peak> peaks;
  const int width = score.width();
  const auto count = static_cast<int>(score.area());
  const auto next_above = [&](int i) { return i + kernels().find_above(score.row(0) + i, count - i, least_score); };
  for (int i = next_above(0); i < count; i = next_above(i)) {
    const int y = i / width;
    const float* row = score.row(y);
    // Only the tops of this run can be peaks.
    int x = i - y * width;
    for (; x < width && row[x] > least_score; ++x) {
      const float top = row[x];
      const float left = at(x - 1, y);
      const float right = at(x + 1, y);
      const float above = at(x, y - 1);
      const float below = at(x, y + 1);
      if (top < std::max(std::max(left, right), std::max(above, below)) || !is_local_peak(score, {x, y})) continue;
      peaks.push_back({static_cast<float>(x) + 0.5F + top_between(left, top, right),
                       static_cast<float>(y) + 0.5F + top_between(above, top, below), top});
    }
    i = y * width + x;
  }
  return peaks;
}

std::vector<Track> link_peaks(std::span<const std::vector<Peak>> frames, double reach,
                              const std::function<bool(const Peak&, const Peak&)>& is_same) {
  std::vector<Track> tracks;
  std::vector<size_t> lit;
  std::span<const Peak> before;
  for (int frame = 0; frame < std::ssize(frames); ++frame) {
    const std::span<const Peak> now = frames[frame];
    const auto is_allowed = [&](const Pair& pair) { return !is_same || is_same(before[pair.first], now[pair.second]); };
    const size_t unowned = tracks.size();
    std::vector<size_t> owners(now.size(), unowned);
    for (const Pair& pair : pair_greedily(places_of(before), places_of(now), reach, is_allowed))
      owners[pair.second] = lit[pair.first];
    for (size_t i = 0; i < now.size(); ++i) {
      if (owners[i] == unowned) {
        owners[i] = tracks.size();
        tracks.push_back({{}, {frame, frame}});
      }
      Track& track = tracks[owners[i]];
      track.frames.last = frame;
      if (now[i].score > std::ranges::max(track.lights())) track.place = {now[i].x, now[i].y, now[i].z};
      track.light[frame] = now[i].score;
    }
    lit = std::move(owners);
    before = now;
  }
  return tracks;
}

}  // namespace sparseloc
