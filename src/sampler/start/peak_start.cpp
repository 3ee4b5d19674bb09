#include "sampler/start/peak_start.h"

#include "core/filters.h"
#include "core/numeric.h"
#include "core/pairing.h"
#include "sampler/forward/direct_fit.h"

namespace sparseloc {
namespace {

/// Noise reaches this in about one of a million pixels.
constexpr float kSureScore = 5;

/// The top of the Gaussian through three values, from the middle one.
float top_between(float before, float top, float after) {
  if (!(before > 0 && after > 0)) return 0;
  return std::log(after / before) / (2 * std::max(std::log(top * top / (before * after)), 1e-6F));
}

std::vector<Point> places_of(std::span<const Peak> peaks) {
  std::vector<Point> places(peaks.size());
  std::ranges::transform(peaks, places.begin(), [](const Peak& peak) { return Point{peak.x, peak.y}; });
  return places;
}

/// With each frame's score for its light, and the place of the highest.
std::vector<Track> link_peaks(const BlockFit& fit) {
  const float sigma = fit.model().psf.sigma();
  std::vector<Track> tracks;
  std::vector<size_t> lit;
  std::vector<Peak> before;
  for (int frame = 0; frame < fit.frames(); ++frame) {
    std::vector<Peak> now = find_peaks(fit, frame, kSureScore);
    // A peak's place is off by about twice the width over its score.
    const auto is_same = [&](const Pair& pair) {
      const Peak& a = before[pair.first];
      const Peak& b = now[pair.second];
      return std::hypot(a.x - b.x, a.y - b.y) < sigma * (0.1F + 7 * std::hypot(1 / a.score, 1 / b.score));
    };
    const size_t unowned = tracks.size();
    std::vector<size_t> owners(now.size(), unowned);
    for (const Pair& pair : pair_greedily(places_of(before), places_of(now), 1.5 * sigma, is_same))
      owners[pair.second] = lit[pair.first];
    for (size_t i = 0; i < now.size(); ++i) {
      if (owners[i] == unowned) {
        owners[i] = tracks.size();
        tracks.push_back({{}, {frame, frame}});
      }
      Track& track = tracks[owners[i]];
      track.frames.last = frame;
      if (now[i].score > std::ranges::max(track.lights())) track.place = {now[i].x, now[i].y};
      track.light[frame] = now[i].score;
    }
    lit = std::move(owners);
    before = std::move(now);
  }
  return tracks;
}

}  // namespace

std::vector<Peak> find_peaks(const BlockFit& fit, int frame, float least_score) {
  const Image score = fit.matched_residual(frame);
  const auto at = [&](int x, int y) { return Rect::covering(score.size()).contains({x, y}) ? score(x, y) : 0; };
  std::vector<Peak> peaks;
  for (int y = 0; y < score.height(); ++y) {
    const auto next_above = [&](int x) {
      return x + kernels().find_above(score.row(y) + x, score.width() - x, least_score);
    };
    for (int x = next_above(0); x < score.width(); x = next_above(x + 1)) {
      const float top = score(x, y);
      if (top < at(x - 1, y) || top < at(x + 1, y) || !is_local_peak(score, {x, y})) continue;
      peaks.push_back({static_cast<float>(x) + 0.5F + top_between(at(x - 1, y), top, at(x + 1, y)),
                       static_cast<float>(y) + 0.5F + top_between(at(x, y - 1), top, at(x, y + 1)), top});
    }
  }
  return peaks;
}

bool is_sparse(const TrackModel& model, std::span<const FrameData> frames) {
  // A molecule has this many others within ten widths, on average, when one in six touches another.
  constexpr double kMostNeighbours = 0.8;
  constexpr size_t kLooks = 3;
  // A small field costs little anyway, and its few peaks would decide by chance.
  constexpr float kLeastSigmas = 64;
  const float sigma = model.psf.sigma();
  if (model.psf.has_lobes() || static_cast<float>(frames.front().pixels.area()) < square(kLeastSigmas * sigma))
    return false;
  std::vector<FrameData> some(std::min(kLooks, frames.size()));
  for (size_t i = 0; i < some.size(); ++i) some[i] = frames[(2 * i + 1) * frames.size() / (2 * some.size())];
  const BlockFit fit(model, std::move(some), BlockKind::sparse);
  double count = 1;
  double neighbours = 0;
  for (int frame = 0; frame < fit.frames(); ++frame) {
    const std::vector<Peak> peaks = find_peaks(fit, frame, kSureScore);
    count += static_cast<double>(peaks.size());
    for (auto peak = peaks.begin(); peak != peaks.end(); ++peak) {
      for (auto other = peak + 1; other != peaks.end() && other->y < peak->y + 10 * sigma + 1; ++other)
        neighbours += std::hypot(other->x - peak->x, other->y - peak->y) < 10 * sigma ? 2 : 0;
    }
  }
  return neighbours < kMostNeighbours * count;
}

std::vector<Track> start_from_peaks(BlockFit& fit, const TrackPriors& priors) {
  std::vector<Track> tracks = link_peaks(fit);
  DirectFit direct(fit, priors);
  for (Track& track : tracks) {
    if (&track != &tracks.back()) fit.prefetch((&track)[1]);
    const auto brightest = std::ranges::max_element(track.lights()) - track.lights().begin();
    track.place.z = direct.likeliest_depth(track.place, track.frames.first + static_cast<int>(brightest));
    track.light = {};
    direct.improve(track, 1, fit.noise_of(track));
  }
  return tracks;
}

}  // namespace sparseloc
