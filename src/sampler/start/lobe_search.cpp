#include "sampler/start/lobe_search.h"

#include <numeric>

#include "core/filters.h"
#include "core/numeric.h"
#include "core/wide.h"
#include "sampler/forward/direct_fit.h"

namespace sparseloc {
namespace {

/// a * conj(b).
SPARSELOC_WIDE Spectrum correlation_of(const Spectrum& a, const Spectrum& b) {
  Spectrum product = Spectrum::unset(a.size());
  const std::complex<float>* one = a.row(0);
  const std::complex<float>* other = b.row(0);
  std::complex<float>* __restrict result = product.row(0);
  for (size_t i = 0, count = a.area(); i < count; ++i)
    result[i] = {one[i].real() * other[i].real() + one[i].imag() * other[i].imag(),
                 one[i].imag() * other[i].real() - one[i].real() * other[i].imag()};
  return product;
}

SPARSELOC_WIDE void keep_best(const Image& scores, float depth, Image& best, Image& depths) {
  const int width = best.width();
  for (int y = 0; y < best.height(); ++y) {
    const float* score = scores.row(y);
    float* __restrict top = best.row(y);
    float* __restrict top_depth = depths.row(y);
    for (int x = 0; x < width; ++x) {
      const float before = top_depth[x];
      top_depth[x] = score[x] > top[x] ? depth : before;
    }
    for (int x = 0; x < width; ++x) {
      const float before = top[x];
      const float now = score[x];
      top[x] = now > before ? now : before;
    }
  }
}

Size padded_size(const BlockFit& fit) {
  const int rim = fit.model().psf.core().side() / 2;
  return {Fft::fast_length(fit.size().width + rim), Fft::fast_length(fit.size().height + rim)};
}

}  // namespace

LobeSearch::LobeSearch(const BlockFit& fit) : fit_(fit), fft_(padded_size(fit)) {
  // Neighbouring templates are this alike, so that one of them gets most of any molecule's score.
  constexpr float kAlike = 0.8F;
  const DepthPsf& psf = fit.model().psf;
  const Size size = fft_.size();
  PsfPatch patch;
  Image last(size);
  for (int plane = 1; plane < static_cast<int>(psf.last_plane()); ++plane) {
    psf.core().draw({0.5F, 0.5F, static_cast<float>(plane)}, patch);
    Image shape(size);
    for (int y = 0; y < patch.side(); ++y) {
      for (int x = 0; x < patch.side(); ++x)
        shape((patch.corner.x + x + patch.side() * size.width) % size.width,
              (patch.corner.y + y + patch.side() * size.height) % size.height) += patch.row(y)[x];
    }
    const float length = std::sqrt(std::inner_product(shape.begin(), shape.end(), shape.begin(), 1e-30F));
    for (float& value : shape) value /= length;
    if (std::inner_product(shape.begin(), shape.end(), last.begin(), 0.0F) > kAlike) continue;
    templates_.emplace_back(static_cast<float>(plane), fft_.forward(shape));
    last = std::move(shape);
  }
}

std::vector<Peak> LobeSearch::find(int frame, float least_score) const {
  const Spectrum seen = fft_.forward(fit_.whitened_residual(frame).crop(Rect::covering(fft_.size()), 0));
  Image best(fit_.size(), -INFINITY);
  Image depths(fit_.size());
  for (const auto& [depth, shape] : templates_)
    keep_best(fft_.inverse(correlation_of(seen, shape)), depth, best, depths);
  std::vector<Peak> peaks = find_peaks(best, least_score);
  for (Peak& peak : peaks) peak.z = depths(peak.pixel().x, peak.pixel().y);
  std::ranges::stable_sort(peaks, std::greater<>(), &Peak::score);
  return peaks;
}

std::vector<std::vector<Peak>> pursue_lobes(BlockFit& fit, const TrackPriors& priors) {
  constexpr int kMostRounds = 8;
  constexpr float kLeastScore = 6;
  const DepthPsf& psf = fit.model().psf;
  // One lobe alone gives a score too, so of peaks that could share a lobe only the highest is taken in a round.
  const float reach = (psf.has_lobes() ? psf.lobe_distance() : psf.ring_radius()) + 2 * psf.sigma();
  const LobeSearch search(fit);
  DirectFit direct(fit, priors);
  std::vector<std::vector<Peak>> frames(fit.frames());
  for (int frame = 0; frame < fit.frames(); ++frame) {
    std::vector<Track> found;
    for (int round = 0; round < kMostRounds; ++round) {
      const std::vector<Peak> peaks = search.find(frame, kLeastScore);
      const size_t before = found.size();
      for (auto peak = peaks.begin(); peak != peaks.end(); ++peak) {
        if (std::any_of(peaks.begin(), peak,
                        [&](const Peak& higher) { return std::hypot(higher.x - peak->x, higher.y - peak->y) < reach; }))
          continue;
        Track track{{peak->x, peak->y, peak->z}, {frame, frame}};
        direct.improve(track, 2, fit.noise_of(track));
        found.push_back(track);
        // What is left of a halo, or of a background that was set too low, is far fainter than a molecule.
        if (track.light[frame] > 0.2F * priors.typical_light()) continue;
        direct.add(track, -1);
        found.pop_back();
      }
      if (found.size() == before) break;
    }
    for (Track& track : found) {
      direct.improve(track, 1, fit.noise_of(track));
      frames[frame].push_back({track.place.x, track.place.y, track.light[frame], track.place.z});
    }
  }
  return frames;
}

}  // namespace sparseloc
