#include "calibrate/psf/bead_search.h"

#include "core/filters.h"
#include "core/numeric.h"
#include "sampler/start/peaks.h"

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

Image broad_peaks(const Image& image, double sigma) {
  Image peaks = blur(image, sigma);
  add_scaled(peaks, blur(image, 3 * sigma), -1);
  return peaks;
}

/// A bead stays where it is through the stack, while the lobes of a double helix or a tetrapod pass by.
bool are_whole_beads(const std::vector<Bead>& beads, const std::vector<float>& heights, std::span<const Image> slabs,
                     double sigma) {
  std::vector<std::array<double, 2>> light(beads.size());
  for (const Image& slab : slabs) {
    const Image peaks = broad_peaks(slab, sigma);
    for (size_t i = 0; i < beads.size(); ++i) {
      const Pixel own{static_cast<int>(beads[i].x), static_cast<int>(beads[i].y)};
      const Rect around = Rect{own.x, own.y, 1, 1}.grown(static_cast<int>(sigma) + 1).clipped_to(peaks.size());
      const Image near = peaks.crop(around);
      const auto top = static_cast<int>(std::ranges::max_element(near) - near.begin());
      const int row = top / near.width();
      const bool stays =
          std::hypot(around.x + top % near.width() - own.x, around.y + row - own.y) < std::max(0.5 * sigma, 1.5);
      light[i].at(stays ? 1 : 0) += std::max(peaks(own.x, own.y), 0.0F);
    }
  }
  double lead = 0;
  for (size_t i = 0; i < beads.size(); ++i) lead += heights[i] * (light[i][1] > 2 * light[i][0] ? 1 : -4);
  return lead >= 0;
}

/// The peaks at one scale, and their heights.
std::pair<std::vector<Bead>, std::vector<float>> peaks_of(const Image& mean, double sigma, int edge) {
  constexpr size_t kMostBeads = 60;
  const Image peaks = broad_peaks(mean, sigma);
  std::vector<float> steps;
  for (size_t i = 1; i < mean.area(); ++i) steps.push_back(std::abs(mean[i] - mean[i - 1]));
  const double noise = quantile(std::move(steps), 0.5) / std::sqrt(4 * kPi * square(sigma));
  std::vector<Peak> tops = find_peaks(peaks, static_cast<float>(12 * noise + 1e-5 * std::ranges::max(mean)));
  std::ranges::stable_sort(tops, std::greater<>(), &Peak::score);
  std::vector<Bead> beads;
  std::vector<float> heights;
  for (const Peak& peak : tops) {
    const Pixel top = peak.pixel();
    // Hot pixels and dust are far fainter than the beads, of which the very brightest may be a clump.
    if (beads.size() == kMostBeads || (!heights.empty() && peak.score < 0.04F * quantile(heights, 0.5))) break;
    const bool inside = Rect::covering(mean.size()).grown(-edge).contains(top);
    const Rect around = Rect{top.x, top.y, 1, 1}.grown(1).clipped_to(mean.size());
    const std::vector<float> nearby = mean.crop(around).values();
    const float floor =
        quantile(mean.crop(around.grown(static_cast<int>(2 * sigma)).clipped_to(mean.size())).values(), 0.1);
    if (quantile(nearby, 0.5) - floor < 0.15F * (quantile(nearby, 1.0) - floor)) continue;
    beads.push_back({top.x + 0.5, top.y + 0.5, 0, inside ? Verdict::kept : Verdict::at_edge});
    heights.push_back(peak.score);
  }
  return {beads, heights};
}

}  // namespace

FoundBeads find_beads(const Image& mean, std::span<const Image> slabs, double pixel_size_nm) {
  constexpr double kBlurNm = 300;
  constexpr double kEdgeNm = 900;
  constexpr double kLeastReachNm = 1400;
  const auto sigma_of = [&](double size) { return std::clamp(size * kBlurNm / pixel_size_nm, 1.0, 30.0); };
  // A stack that was cut closely around a bead has no room for the usual margin.
  const auto edge_of = [&](double size) {
    return std::min(static_cast<int>(size * kEdgeNm / pixel_size_nm), std::min(mean.width(), mean.height()) / 3);
  };
  // The blur grows until it makes one peak of a PSF with several lobes.
  double size = 1;
  for (const double tried : {1.0, 1.5, 2.2, 3.3, 5.0}) {
    auto [beads, heights] = peaks_of(mean, sigma_of(tried), edge_of(tried));
    if (!are_whole_beads(beads, heights, slabs, sigma_of(tried))) continue;
    // Lobes that turn slowly seem to stand still under a blur that does not yet join them.
    mark_overlaps(beads, heights, tried * kLeastReachNm / pixel_size_nm);
    if (tried > 1 && std::ranges::count(beads, Verdict::kept, &Bead::verdict) == 0) continue;
    size = beads.empty() ? 1 : tried;
    break;
  }
  auto [beads, heights] = peaks_of(mean, sigma_of(size), edge_of(size));
  // Beads that are nearer share some of their tails, which is better than having none.
  for (const double reach_nm : {2000.0, kLeastReachNm}) {
    mark_overlaps(beads, heights, size * reach_nm / pixel_size_nm);
    if (std::ranges::count(beads, Verdict::kept, &Bead::verdict) > 0) break;
  }
  return {std::move(beads), size};
}

}  // namespace sparseloc
