#include "calibrate/psf/bead_search.h"

#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

using Bead = BeadCalibration::Bead;
using Verdict = BeadCalibration::Verdict;

void mark_overlaps(std::vector<Bead>& beads, const std::vector<float>& heights, double reach) {
  for (size_t i = 0; i < beads.size(); ++i) {
    if (beads[i].verdict == Verdict::at_edge) continue;
    beads[i].verdict = Verdict::kept;
    for (size_t j = 0; j < beads.size(); ++j) {
      // A faint neighbour may come closer.
      const double allowed = reach * std::min(std::cbrt(heights[j] / heights[i]), 1.0F);
      if (j != i && std::hypot(beads[i].x - beads[j].x, beads[i].y - beads[j].y) < allowed)
        beads[i].verdict = Verdict::overlaps;
    }
  }
}

}  // namespace

std::vector<Bead> find_beads(const Image& mean, double pixel_size_nm) {
  // Wide enough to make one peak of a PSF with several lobes.
  constexpr double kBlurNm = 300;
  constexpr double kEdgeNm = 900;
  constexpr size_t kMostBeads = 60;
  const double sigma = std::clamp(kBlurNm / pixel_size_nm, 1.0, 20.0);
  Image peaks = blur(mean, sigma);
  add_scaled(peaks, blur(mean, 3 * sigma), -1);
  std::vector<float> steps;
  for (size_t i = 1; i < mean.area(); ++i) steps.push_back(std::abs(mean[i] - mean[i - 1]));
  const double noise = quantile(std::move(steps), 0.5) / std::sqrt(4 * kPi * square(sigma));
  std::vector<Pixel> tops;
  for (int y = 0; y < mean.height(); ++y) {
    for (int x = 0; x < mean.width(); ++x) {
      if (peaks(x, y) > 12 * noise + 1e-5 * std::abs(mean(x, y)) && is_local_peak(peaks, {x, y}))
        tops.push_back({x, y});
    }
  }
  std::ranges::stable_sort(tops, std::greater<>(), [&](Pixel p) { return peaks(p.x, p.y); });
  std::vector<Bead> beads;
  std::vector<float> heights;
  for (const Pixel top : tops) {
    // Hot pixels and dust are far fainter than the beads, of which the very brightest may be a clump.
    if (beads.size() == kMostBeads || (!heights.empty() && peaks(top.x, top.y) < 0.04F * quantile(heights, 0.5))) break;
    const bool inside = Rect::covering(mean.size()).grown(-static_cast<int>(kEdgeNm / pixel_size_nm)).contains(top);
    const Rect around = Rect{top.x, top.y, 1, 1}.grown(1).clipped_to(mean.size());
    const std::vector<float> nearby = mean.crop(around).values();
    const float floor =
        quantile(mean.crop(around.grown(static_cast<int>(2 * sigma)).clipped_to(mean.size())).values(), 0.1);
    if (quantile(nearby, 0.5) - floor < 0.15F * (quantile(nearby, 1.0) - floor)) continue;
    beads.push_back({top.x + 0.5, top.y + 0.5, 0, inside ? Verdict::kept : Verdict::at_edge});
    heights.push_back(peaks(top.x, top.y));
  }
  // Beads that are nearer share some of their tails, which is better than having none.
  for (const double reach_nm : {2000.0, 1400.0}) {
    mark_overlaps(beads, heights, reach_nm / pixel_size_nm);
    if (std::ranges::count(beads, Verdict::kept, &Bead::verdict) > 0) break;
  }
  return beads;
}

}  // namespace sparseloc
