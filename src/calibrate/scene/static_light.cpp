#include "calibrate/scene/static_light.h"

#include "core/filters.h"
#include "core/numeric.h"
#include "core/wide.h"
#include "sampler/start/spots.h"

namespace sparseloc {
namespace {

/// An error in a molecule's light is shared by all the pixels of its spot, so it counts that many times.
float weight_with_doubt(float variance, float doubt, double psf_sigma) {
  return 1 / (variance + static_cast<float>(4 * kPi * square(psf_sigma)) * square(doubt));
}

Image fine_detail(Image image, double psf_sigma) {
  add_scaled(image, blur(image, 2 * psf_sigma), -1);
  return image;
}

/// The factor from `cause` to `effect`, where places that it does not explain, such as a cell's edge, count less.
float proportion(const Image& effect, const Image& cause) {
  constexpr int kRounds = 6;
  constexpr double kUsualError = 0.3;
  const double floor = square<double>(3 * quantile_of(
                                              effect.values(), [](float value) { return std::abs(value); }, 0.5)) +
                       1e-30;
  double factor = 0;
  for (int round = 0; round < kRounds; ++round) {
    double shared = 0;
    double own = 1e-30;
    for (size_t i = 0; i < effect.area(); ++i) {
      const double expected = factor * cause[i];
      const double weight =
          round == 0 ? 1 : floor / (floor + square(kUsualError * expected) + square(effect[i] - expected));
      shared += weight * effect[i] * cause[i];
      own += weight * square<double>(cause[i]);
    }
    factor = std::max(shared / own, 0.0);
  }
  return static_cast<float>(factor);
}

/// Where two frames from different times look alike, no molecule is lit in either, unless the place is seldom dark.
class DarkMoments {
 public:
  explicit DarkMoments(Size size) : sum_(size), count_(size) {}

  /// The probe's level where it is dark, and NaN elsewhere.
  SPARSELOC_WIDE static Image select(const Probe& probe, NoiseModel noise, double psf_sigma) {
    Image change = probe.change;
    for (float& value : change) value = std::isnan(value) ? 0 : value;
    change = blur(change, psf_sigma);
    const auto limit = static_cast<float>(square(kDeviations) / (4 * kPi * square(psf_sigma)));
    Image level = probe.level;
    for (size_t i = 0; i < level.area(); ++i) {
      const float power = square(change[i]);
      const float own = level[i];
      level[i] = (std::isnan(probe.change[i]) ? INFINITY : power) < limit * noise.variance(own) ? own : NAN;
    }
    return level;
  }

  SPARSELOC_WIDE void add(const Image& level) {
    SPARSELOC_INDEPENDENT
    for (size_t i = 0; i < level.area(); ++i) {
      sum_[i] += std::isnan(level[i]) ? 0 : level[i];
      count_[i] += std::isnan(level[i]) ? 0 : 1;
    }
  }

  /// From zero to one: how far the level can be trusted, when the pixel was seen in `probes`.
  float trust(size_t pixel, float probes) const {
    constexpr float kByCancelling = 0.25F;
    constexpr float kEnough = 0.5F;
    const float by_luck = std::max(1 / std::sqrt(probes) - 0.12F, 0.0F);
    return std::clamp((count_[pixel] / probes - by_luck - kByCancelling) / (kEnough - kByCancelling), 0.0F, 1.0F);
  }
  float level(size_t pixel) const { return sum_[pixel] / std::max(count_[pixel], 1.0F); }
  float count(size_t pixel) const { return count_[pixel]; }

 private:
  static constexpr double kDeviations = 1.8;

  Image sum_;
  Image count_;
};

/// Adds to the sums of each known pixel's level, and of how much more it changes than noise would.
SPARSELOC_WIDE void add_moments(const Probe& probe, NoiseModel noise, Image& levels, Image& excess, Image& count) {
  SPARSELOC_INDEPENDENT
  for (size_t i = 0; i < levels.area(); ++i) {
    const float level = probe.level[i];
    const float beyond_noise = square(probe.change[i]) - noise.variance(level);
    const bool is_known = square(probe.change[i]) >= 0;
    levels[i] += is_known ? level : 0;
    excess[i] += is_known ? beyond_noise : 0;
    count[i] += is_known ? 1 : 0;
  }
}

}  // namespace

void StaticLight::pass_over_spots(const NoiseModel& noise, double psf_sigma) {
  const Image blurred = blur(levels, psf_sigma / 2);
  const Image beneath = without_spots(blurred, static_cast<int>(8 * psf_sigma));
  const Image shoulders = without_spots(blurred, static_cast<int>(4.5 * psf_sigma + 1.5));
  Image marks(levels.size());
  Image tops(levels.size());
  for (size_t i = 0; i < marks.area(); ++i) {
    marks[i] = blurred[i] - beneath[i] > spot_noise(noise.variance(beneath[i]), psf_sigma) ? 1 : 0;
    // A bump of a cell is broad, and adds less light than there is around it.
    const float height = blurred[i] - beneath[i];
    tops[i] =
        blurred[i] - shoulders[i] > 0.6F * height || noise.slope * height > noise.variance(beneath[i]) ? marks[i] : 0;
  }
  marks = blur(marks, 1.5 * psf_sigma);
  tops = blur(tops, 2 * psf_sigma);
  for (size_t i = 0; i < marks.area(); ++i) weights[i] = marks[i] > 0.05F && tops[i] > 1e-3F ? 0 : weights[i];
}

StaticLight static_light_from_moments(const Sample& sample, const Camera& camera, double psf_sigma) {
  // The sample's filter may give frames another size than the region's.
  const Size size = sample.read(sample.frames().front(), camera).size();
  Image mean(size);
  Image excess(size);
  Image count(size);
  DarkMoments dark(size);
  const auto with_dark_level = [&](const Probe& probe) {
    return std::pair(probe, DarkMoments::select(probe, camera.noise, psf_sigma));
  };
  const auto add = [&](const std::pair<Probe, Image>& seen) {
    const auto& [probe, dark_level] = seen;
    dark.add(dark_level);
    add_moments(probe, camera.noise, mean, excess, count);
  };
  sample.for_each_probe(camera, with_dark_level, add, Sample::Spacing::apart);
  const Image noisy = size == sample.source().region.size() ? camera.maps.variance_in(sample.source().region) : Image();
  for (size_t i = 0; i < mean.area(); ++i) {
    mean[i] = count[i] > 0 ? mean[i] / count[i] : NAN;
    excess[i] = count[i] > 0 ? excess[i] / count[i] - (noisy.empty() ? 0 : noisy[i]) : 0;
  }
  fill_missing(mean);
  // Squaring a spot narrows it by the root of two.
  excess = blur(excess, psf_sigma / std::numbers::sqrt2);
  const float factor = proportion(fine_detail(mean, psf_sigma), fine_detail(excess, psf_sigma));
  Image light = std::move(excess);
  for (float& value : light) value = std::max(factor * value, 0.0F);
  // Tails, and molecules out of focus, add to the mean but hardly to the variance.
  const Image haze = blur(light, 2.5 * psf_sigma);
  StaticLight result{mean, Image(mean.size()), mean};
  for (size_t i = 0; i < mean.area(); ++i) {
    result.levels[i] -= light[i];
    if (count[i] == 0) continue;
    const float trust = dark.trust(i, count[i]);
    // The share of the molecules' light that may be left; more where few frames have shown their variance.
    const float doubt = std::max(0.3F, 3 / std::sqrt(count[i]));
    result.levels[i] = std::lerp(result.levels[i], dark.level(i), trust);
    result.weights[i] =
        weight_with_doubt(camera.noise.variance(mean[i]) / (2 * std::lerp(count[i], dark.count(i), trust)),
                          std::lerp(doubt, 0.05F, trust) * (light[i] + haze[i]), psf_sigma);
  }
  return result;
}

void LeftoverSums::add(const BlockFit& fit, int frame, const Image& handed, Rect place) {
  const Rect all = Rect::covering(weight_.size());
  fit.for_each_used_pixel(frame, [&](const BlockFit::PixelFit& pixel) {
    const Pixel p{place.x + pixel.pixel.x, place.y + pixel.pixel.y};
    if (!all.contains(p)) return;
    const float more = handed(pixel.pixel.x, pixel.pixel.y);
    // A pixel shows its background best in the frames where it is dark.
    const float weight = 1 / (pixel.variance + square(0.5F * (pixel.light - more)));
    residual_(p.x, p.y) += weight * pixel.residual;
    handed_(p.x, p.y) += weight * more;
    light_(p.x, p.y) += weight * (pixel.light - more);
    weight_(p.x, p.y) += weight;
  });
}

void LeftoverSums::add_surface(const BlockFit& fit, int frame, Rect place) {
  const Image surface = fit.background_beyond_map(frame);
  const float level = rough_median(surface);
  const Rect shared = place.clipped_to(weight_.size());
  for (int y = shared.y; y < shared.bottom(); ++y) {
    for (int x = shared.x; x < shared.right(); ++x) {
      surface_(x, y) += surface(x - place.x, y - place.y) - level;
      frames_(x, y) += 1;
    }
  }
}

void LeftoverSums::add(const LeftoverSums& other, Rect place) {
  const Rect shared = place.clipped_to(weight_.size());
  for (Image LeftoverSums::*sum : {&LeftoverSums::residual_, &LeftoverSums::light_, &LeftoverSums::handed_,
                                   &LeftoverSums::weight_, &LeftoverSums::surface_, &LeftoverSums::frames_}) {
    for (int y = shared.y; y < shared.bottom(); ++y) {
      for (int x = shared.x; x < shared.right(); ++x) (this->*sum)(x, y) += (other.*sum)(x - place.x, y - place.y);
    }
  }
}

StaticLight LeftoverSums::result(double psf_sigma) const {
  // Faint molecules that were missed would otherwise join the background, and hide more of their kind each round.
  constexpr float kDoubt = 0.04F;
  StaticLight result{Image(weight_.size()), Image(weight_.size())};
  for (size_t i = 0; i < weight_.area(); ++i) {
    if (!has_seen(i)) continue;
    result.levels[i] = (residual_[i] + handed_[i]) / weight_[i] + surface_[i] / std::max(frames_[i], 1.0F);
    result.weights[i] = weight_with_doubt(1 / weight_[i], kDoubt * light_[i] / weight_[i], psf_sigma);
  }
  return result;
}

}  // namespace sparseloc
