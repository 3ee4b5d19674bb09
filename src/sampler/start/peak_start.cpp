#include "sampler/start/peak_start.h"

#include "core/numeric.h"
#include "sampler/forward/direct_fit.h"

namespace sparseloc {
namespace {

/// Noise reaches this in about one of a million pixels.
constexpr float kSureScore = 5;

}  // namespace

bool are_spots_apart(const TrackModel& model, std::span<const FrameData> frames) {
  // A molecule has this many others within ten widths, on average, when one in six touches another.
  constexpr double kMostNeighbours = 0.8;
  constexpr size_t kLooks = 3;
  const float sigma = model.psf.sigma();
  std::vector<FrameData> some(std::min(kLooks, frames.size()));
  for (size_t i = 0; i < some.size(); ++i) some[i] = frames[(2 * i + 1) * frames.size() / (2 * some.size())];
  const BlockFit fit(model, std::move(some), BlockKind::sparse);
  double count = 1;
  double neighbours = 0;
  for (int frame = 0; frame < fit.frames(); ++frame) {
    const std::vector<Peak> peaks = find_peaks(fit.matched_residual(frame), kSureScore);
    count += static_cast<double>(peaks.size());
    for (auto peak = peaks.begin(); peak != peaks.end(); ++peak) {
      for (auto other = peak + 1; other != peaks.end() && other->y < peak->y + 10 * sigma + 1; ++other)
        neighbours += std::hypot(other->x - peak->x, other->y - peak->y) < 10 * sigma ? 2 : 0;
    }
  }
  return neighbours < kMostNeighbours * count;
}

bool may_be_sparse(const TrackModel& model, Size size) {
  // A small field costs little anyway, and its few peaks would decide by chance.
  constexpr float kLeastSigmas = 64;
  return !model.psf.has_lobes() && static_cast<float>(size.area()) >= square(kLeastSigmas * model.psf.sigma());
}

std::vector<Track> start_from_peaks(BlockFit& fit, const TrackPriors& priors) {
  const float sigma = fit.model().psf.sigma();
  std::vector<std::vector<Peak>> peaks(fit.frames());
  for (int frame = 0; frame < fit.frames(); ++frame) peaks[frame] = find_peaks(fit.matched_residual(frame), kSureScore);
  // A peak's place is off by about twice the width over its score.
  std::vector<Track> tracks = link_peaks(peaks, 1.5 * sigma, [&](const Peak& a, const Peak& b) {
    return std::hypot(a.x - b.x, a.y - b.y) < sigma * (0.1F + 7 * std::hypot(1 / a.score, 1 / b.score));
  });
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
