#include "calibrate/scene/unresolved.h"

#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "sampler/start/spots.h"

namespace sparseloc {
namespace {

using FrameReader = std::function<Image(FrameNumber)>;

/// The level of a frame's bright parts, over areas of several spots.
float crowd_level(const Image& frame, double psf_sigma) {
  const int side = std::min({static_cast<int>(std::ceil(7 * psf_sigma)), frame.width(), frame.height()});
  const Image cells = sum_blocks(frame, side).crop({0, 0, frame.width() / side, frame.height() / side});
  return quantile(cells.values(), 0.95) / static_cast<float>(square(side));
}

/// As the dyes of a crowd go dark, the rest still draw the whole structure, faintly. Whole molecules would light it in
/// patches, and leave its darkest places as they usually are.
class GlowTest {
 public:
  GlowTest(const Image& crowded, const FrameReader& read, std::span<const FrameNumber> usual, double psf_sigma,
           float noise)
      : read_(read),
        psf_sigma_(psf_sigma),
        pattern_(band_pass(crowded, psf_sigma)),
        least_(quantile(pattern_.values(), 0.9)) {
    std::array<std::vector<float>, 2> seen;
    for (const FrameNumber frame : usual) {
      const Shares shares = measure(frame);
      for (size_t i = 0; i < seen.size(); ++i) seen.at(i).push_back(shares.at(i));
    }
    for (size_t i = 0; i < seen.size(); ++i) {
      usual_.at(i) = quantile(seen.at(i), 0.5);
      spread_.at(i) = (quantile(seen.at(i), 0.75) - quantile(seen.at(i), 0.25)) / 1.35F;
    }
    least_share_ = std::max(2.5F * spread_[0], kBandPassGain * noise / quantile(pattern_.values(), 0.98));
  }

  bool glows(FrameNumber frame) const {
    const Shares shares = measure(frame);
    const float floor = shares[0] - usual_[0];
    return floor > least_share_ && floor > 0.6F * (shares[1] - usual_[1] - 2 * spread_[1]);
  }

 private:
  /// How much of the pattern a frame has in its darker places, and in its middling ones.
  using Shares = std::array<float, 2>;

  Shares measure(FrameNumber frame) const {
    const Image detail = band_pass(read_(frame), psf_sigma_);
    std::vector<float> shares;
    for (size_t i = 0; i < detail.area(); ++i) {
      if (pattern_[i] > least_) shares.push_back(detail[i] / pattern_[i]);
    }
    return {quantile(shares, 0.3), quantile(shares, 0.6)};
  }

  const FrameReader& read_;
  double psf_sigma_;
  Image pattern_;
  float least_;  ///< Of the pattern, on the structure.
  Shares usual_{};
  Shares spread_{};
  float least_share_ = 0;
};

std::vector<FrameRange> find_crowds(const Sample& sample, const Camera& camera, double psf_sigma, float spot_height) {
  // In heights of a spot: about 18 molecules more in each square micrometre, or on each micrometre of a filament.
  constexpr float kMostExcess = 1.5F;
  constexpr size_t kPixelBudget = size_t{32} << 20;
  const int frames = sample.source().frames;
  if (!(spot_height > 0) || sample.frames().size() < 4) return {};
  const Camera unclipped = camera.unclipped();
  const FrameReader read = [&](FrameNumber frame) {
    Image pixels = sample.read(frame, unclipped);
    fill_missing(pixels);
    return pixels;
  };
  const int stride =
      divide_up(frames, static_cast<int>(std::min<size_t>(kPixelBudget / sample.source().region.size().area(), 4000)));
  std::vector<float> levels(divide_up(frames, stride));
  parallel_for(static_cast<int>(levels.size()),
               [&](int i) { levels[i] = crowd_level(read(1 + i * stride), psf_sigma); });
  const std::vector<FrameNumber> usual = sample.thinned(20).frames();
  const float usual_level = quantile_of(
      usual, [&](FrameNumber frame) { return crowd_level(read(frame), psf_sigma); }, 0.5);
  // The camera clips a crowd of bright molecules before it reaches that excess.
  constexpr float kLeastSpotsToClip = 4;
  spot_height = std::min(spot_height, static_cast<float>(camera.saturation - usual_level) / kLeastSpotsToClip);
  if (!(spot_height > 0)) return {};
  const auto excess_of = [&](const Image& pixels) { return crowd_level(pixels, psf_sigma) - usual_level; };
  const auto is_crowded = [&](FrameNumber frame) {
    const Image pixels = read(frame);
    // An even flash of background has no grain, and hides nothing.
    return excess_of(pixels) > kMostExcess * spot_height &&
           quantile(band_pass(pixels, psf_sigma).values(), 0.98) > kBandPassGain * spot_height;
  };

  std::vector<FrameRange> gaps;
  for (int i = 0; i < std::ssize(levels); ++i) {
    const FrameNumber seed = 1 + i * stride;
    const FrameNumber earliest = gaps.empty() ? 1 : gaps.back().last + 1;
    if (seed < earliest || !(levels[i] - usual_level > 2 * kMostExcess * spot_height) || !is_crowded(seed)) continue;
    FrameRange gap{seed, seed};
    while (gap.first > earliest && is_crowded(gap.first - 1)) --gap.first;
    while (gap.last < frames && is_crowded(gap.last + 1)) ++gap.last;
    // A frame that the camera clips does not show where the structure is brightest.
    FrameNumber model = gap.first + gap.count() / 4;
    while (model < gap.last && quantile(read(model).values(), 0.98) >= camera.saturation) ++model;
    const GlowTest tail(read(model), read, usual, psf_sigma, spot_noise(camera.noise.variance(usual_level), psf_sigma));
    // A glow fades at about the pace at which the crowd did.
    const FrameNumber latest = std::min(gap.last + 5 * gap.count() + 5, frames);
    while (gap.last < latest && (tail.glows(gap.last + 1) || (gap.last + 1 < latest && tail.glows(gap.last + 2))))
      ++gap.last;
    // The densest frames of a crowd may clip all over, and so lose their grain.
    while (gap.first > earliest && excess_of(read(gap.first - 1)) > kMostExcess * spot_height) --gap.first;
    if (gap.first == earliest && !gaps.empty()) {
      gaps.back().last = gap.last;
    } else {
      gaps.push_back(gap);
    }
  }
  return gaps;
}

}  // namespace

void find_unresolved(const Sample& sample, const Camera& camera, double psf_sigma, float spot_height,
                     Scenery& scenery) {
  constexpr size_t kMostChecksums = 4000;
  scenery.unresolved = find_crowds(sample.core(), camera, psf_sigma, spot_height);
  std::vector<uint32_t>& checksums = scenery.unresolved_checksums = {};
  for (const FrameRange gap : scenery.unresolved) {
    for (FrameNumber frame = gap.first; frame <= gap.last && checksums.size() < kMostChecksums; ++frame)
      checksums.push_back(checksum_of(sample.source().read(frame)));
  }
}

}  // namespace sparseloc
