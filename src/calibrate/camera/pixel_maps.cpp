#include "calibrate/camera/pixel_maps.h"

#include "calibrate/scene/static_light.h"
#include "core/denoise.h"
#include "core/error.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "core/parallel.h"
#include "core/wide.h"

namespace sparseloc {
namespace {

constexpr size_t kLeastMapFrames = 24;
constexpr double kSquaredNormalMedian = 0.455;

constexpr std::array kThreeOnes{1.0F, 1.0F, 1.0F};

/// Each pixel less the mean of its `neighbours`, which are eight away from the border; and that mean.
SPARSELOC_WIDE std::pair<Image, Image> against_neighbours(const Image& image, const Image& neighbours) {
  // A hot pixel must not hide the noisy one beside it.
  Image filled = image;
  fill_missing(filled);
  Image around = filter_separable(filled, kThreeOnes);
  Image own = image;
  for (size_t i = 0; i < own.area(); ++i) {
    around[i] = (around[i] - filled[i]) / neighbours[i];
    own[i] -= around[i];
  }
  return {std::move(own), std::move(around)};
}

/// For each pixel, over the probes in which its neighbours hardly change.
struct QuietSums {
  explicit QuietSums(Size size)
      : count(size), excess(size), variance(size), level(size), own(size), squares(size), own_times_squares(size) {}

  /// Both pairs are as `against_neighbours` gives them.
  SPARSELOC_WIDE void add(const std::pair<Image, Image>& changes, const std::pair<Image, Image>& levels,
                          const Image& neighbours, NoiseModel noise) {
    SPARSELOC_INDEPENDENT
    for (size_t i = 0; i < count.area(); ++i) {
      const float expected = noise.variance(levels.second[i]);
      const float squared = square(changes.first[i]);
      const float own_level = levels.first[i];
      const float around = levels.second[i];
      // Only the neighbours decide, or a pixel's own noise would.
      const float known = squared >= 0 ? square(changes.second[i]) : INFINITY;
      const bool is_quiet = known < 4.8F / neighbours[i] * expected;
      const auto gather = [&](Image& sum, float term) { sum[i] += is_quiet ? term : 0; };
      gather(count, 1);
      gather(excess, squared - (1 + 1 / neighbours[i]) * expected - static_cast<float>(noise.slope) * own_level);
      gather(variance, expected);
      gather(level, around);
      gather(own, own_level);
      gather(squares, squared);
      gather(own_times_squares, own_level * squared);
    }
  }

  Image count;
  Image excess;
  Image variance;
  Image level;
  Image own;
  Image squares;
  Image own_times_squares;
};

/// The variance of what whole columns, or whole rows, share in the differences of this order between them.
double shared_variance(bool columns, const Image& levels, int order) {
  const std::vector<float> taps = difference_taps(order);
  const int count = (columns ? levels.width() : levels.height()) - order;
  std::vector<double> squares;
  std::vector<float> line(columns ? levels.height() : levels.width());
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j < std::ssize(line); ++j) {
      line[j] = 0;
      for (int t = 0; t <= order; ++t) line[j] += taps[t] * (columns ? levels(i + t, j) : levels(j, i + t));
    }
    squares.push_back(square(quantile_in_place(line, 0.5)));
  }
  return quantile(std::move(squares), 0.5) / kSquaredNormalMedian;
}

/// The variance of the lines' own offsets. A bright filament that runs along them is shared too; but from one order
/// of differences to a higher, light that came through the optics loses more than half, and offsets nothing.
double stripe_variance(bool columns, const Image& levels) {
  double finest = 0;
  double coarser = 0;
  parallel_both([&] { finest = shared_variance(columns, levels, 12); },
                [&] { coarser = shared_variance(columns, levels, 8); });
  return std::min(finest, 2 * finest - coarser);
}

/// Moves the offsets that whole columns, or whole rows, share from `light` to `offsets`. `variance` is theirs.
void take_stripes(bool columns, double variance, StaticLight& light, Image& offsets) {
  constexpr int kBroadest = 12;
  Image& levels = light.levels;
  const int count = columns ? levels.width() : levels.height();
  const auto line = [&](int i) { return columns ? Rect{i, 0, 1, levels.height()} : Rect{0, i, levels.width(), 1}; };

  // Medians pass over beads and filaments, which a blur would spread along the lines.
  Image detail = levels;
  for (int y = 0; y < levels.height(); ++y) {
    for (int x = 0; x < levels.width(); ++x) {
      const Rect across =
          columns ? Rect{x - kBroadest, y, 2 * kBroadest + 1, 1} : Rect{x, y - kBroadest, 1, 2 * kBroadest + 1};
      const std::vector<float> near = levels.crop(across.clipped_to(levels.size())).values();
      const float middle = quantile(near, 0.5);
      const float range = 2 * (quantile(near, 0.75) - quantile(near, 0.25));
      for (const float value : near)
        detail(x, y) -= std::clamp(value, middle - range, middle + range) / static_cast<float>(near.size());
    }
  }
  Image stripes({count, 1});
  for (int i = 0; i < count; ++i) stripes[i] = quantile(detail.crop(line(i)).values(), 0.5);
  // Along a filament the static light is unsure, but only in what is as broad as a spot.
  constexpr int kBlurs = 4;
  Image fine = stripes;
  for (int round = 0; round < kBlurs; ++round) add_scaled(fine, blur(fine, 1), -1);
  for (int i = 0; i < count; ++i) {
    const double sureness = variance * quantile(light.weights.crop(line(i)).values(), 0.75);
    stripes[i] = std::lerp(fine[i], stripes[i], static_cast<float>(sureness / (1 + sureness)));
  }
  // What is far stronger than the camera's stripes came through the optics, as the edge of a slit does.
  Image power = stripes;
  for (float& value : power) value *= value;
  power = blur(power, 1.5);
  for (int i = 0; i < count; ++i)
    stripes[i] *= static_cast<float>(square(std::min(5 * variance / (power[i] + 1e-30), 1.0)));

  for (int y = 0; y < levels.height(); ++y) {
    for (int x = 0; x < levels.width(); ++x) {
      levels(x, y) -= stripes[columns ? x : y];
      offsets(x, y) += stripes[columns ? x : y];
    }
  }
}

/// The variance of what single pixels have of their own, noise included.
double pixel_variance(const Image& levels) {
  const Image chequer = filter_separable(levels, std::array{1.0F, -4.0F, 6.0F, -4.0F, 1.0F});
  std::vector<float> squares =
      chequer.crop(Rect::covering(chequer.size()).grown(-2).clipped_to(chequer.size())).values();
  for (float& value : squares) value = square(value / 70);
  return quantile(std::move(squares), 0.5) / kSquaredNormalMedian;
}

/// What noise of this variance can put into the stripes of a mean, and into its single pixels beyond that variance.
double stripes_by_chance(bool columns, const Image& mean, double variance) {
  return 8 * variance / (columns ? mean.height() : mean.width());
}
double pattern_by_chance(double variance) { return 0.7 * variance; }

bool may_have_offsets(const Image& mean, double variance) {
  const auto has_stripes = [&](bool columns) {
    return stripe_variance(columns, mean) > stripes_by_chance(columns, mean, variance);
  };
  bool has_pattern = false;
  bool is_striped = false;
  parallel_both([&] { has_pattern = pixel_variance(mean) - variance > pattern_by_chance(variance); },
                [&] { is_striped = has_stripes(false) || has_stripes(true); });
  return has_pattern || is_striped;
}

Image learn_offsets(StaticLight light, double frame_variance, double mean_variance) {
  // A weaker pattern is lost in the noise of even a long track.
  const double least = 0.01 * frame_variance;
  Image offsets(light.levels.size());
  // The plain mean decides, since nothing that came through the optics is as fine as a pattern.
  Image& plain = light.with_molecules;
  for (const bool columns : {true, false}) {
    const double stripes = stripe_variance(columns, plain);
    if (stripes > least + stripes_by_chance(columns, plain, mean_variance))
      take_stripes(columns, stripes, light, offsets);
  }
  const double pattern = pixel_variance(plain) - mean_variance;
  if (pattern > least + pattern_by_chance(mean_variance)) {
    Image weights = light.weights;
    for (float& weight : weights) weight /= 1 + weight * static_cast<float>(pattern);
    // Near molecules the static light is unsure, but only in what is as broad as a spot.
    Image rest = light.levels;
    add_scaled(rest, denoise(light.levels, weights), -1);
    const Image broad = blur(rest, 1);
    // Pixels sample a bead, or a molecule that stays lit, so coarsely that some of it looks like a pattern.
    constexpr float kAliased = 0.3F;
    Image spots = band_pass(light.levels, 1);
    for (float& value : spots) value = square(kAliased * value);
    spots = blur(spots, 1.5);
    for (size_t i = 0; i < rest.area(); ++i) {
      const double sure = light.weights[i] * pattern / (1 + light.weights[i] * pattern);
      offsets[i] +=
          static_cast<float>(pattern / (pattern + mean_variance + 10 * spots[i]) * (rest[i] - (1 - sure) * broad[i]));
    }
  }
  round_values(offsets, std::sqrt(frame_variance) / 20);
  return is_featureless(offsets) ? Image() : offsets;
}

constexpr float kSureScore = 5;

bool has_noisy_pixels(const Image& excess, const Image& errors) {
  double sure = 0;
  for (size_t i = 0; i < excess.area(); ++i) sure += errors[i] > 0 && excess[i] / errors[i] > kSureScore + 2 ? 1 : 0;
  return sure >= 2 + 0.001 * static_cast<double>(excess.area());
}

/// Keeps each excess as far as it is beyond chance; nothing if too few are for the camera to have a pattern.
Image credible_excess(const Image& measured, const Image& errors, double frame_variance) {
  // What molecules leave is shared by neighbours, and a noisy pixel stands alone.
  Image excess = measured;
  for (int y = 0; y < excess.height(); ++y) {
    for (int x = 0; x < excess.width(); ++x) {
      if (excess(x, y) <= 0) continue;
      const std::vector<float> near = measured.crop(Rect{x, y, 1, 1}.grown(1).clipped_to(excess.size())).values();
      excess(x, y) -= 4 * std::max(quantile(near, 0.6) - errors(x, y), 0.0F);
    }
  }
  if (!has_noisy_pixels(excess, errors)) return {};
  for (size_t i = 0; i < excess.area(); ++i) {
    const float score = errors[i] > 0 ? excess[i] / errors[i] : 0;
    excess[i] = score > 0 ? excess[i] * static_cast<float>(logistic(3 * (score - kSureScore + 2))) : 0;
  }
  round_values(excess, frame_variance / 10);
  return excess;
}

}  // namespace

QuietPixels measure_quiet_pixels(const Sample& sample, const Camera& camera) {
  constexpr float kLeastQuietShare = 0.65F;
  const Size size = sample.source().region.size();
  QuietPixels quiet{Image(size), Image(size)};
  if (!sample.has_differences() || sample.frames().size() < kLeastMapFrames) return quiet;
  QuietSums sums(size);
  Image neighbours = filter_separable(Image(size, 1), kThreeOnes);
  for (float& count : neighbours) count -= 1;
  const auto measure = [&](const Probe& probe) {
    return std::pair(against_neighbours(probe.change, neighbours), against_neighbours(probe.level, neighbours));
  };
  sample.for_each_probe(camera, measure,
                        [&](const auto& parts) { sums.add(parts.first, parts.second, neighbours, camera.noise); });
  std::vector<float> levels;
  for (size_t i = 0; i < size.area(); ++i) {
    if (sums.count[i] > 0) levels.push_back(sums.level[i] / sums.count[i]);
  }
  const float dark = quantile(std::move(levels), 0.4);
  double pairs = 0;
  double skew = 0;
  for (size_t i = 0; i < size.area(); ++i) {
    const float count = sums.count[i];
    // Where molecules are seldom dark, the quiet moments are only those in which their changes cancel.
    if (count < kLeastQuietShare * static_cast<float>(sample.frames().size()) / 2) continue;
    quiet.excess_variance[i] = sums.excess[i] / count;
    quiet.excess_error[i] = (1 + 1 / neighbours[i]) * sums.variance[i] / count * std::sqrt(2 / count);
    if (sums.level[i] / count > dark || neighbours[i] < 8) continue;
    pairs += count - 1;
    skew += sums.own_times_squares[i] - sums.own[i] * sums.squares[i] / count;
    quiet.level += (count - 1) * sums.level[i] / count;
  }
  if (pairs > 0 && camera.noise.slope > 0) {
    // The third cumulant is twice this covariance, and for photons it is the light times the gain squared.
    quiet.level /= pairs;
    quiet.skew_light = 2 * skew / pairs / square(camera.noise.slope);
    quiet.skew_light_error = 2.4 * std::pow(camera.noise.variance(static_cast<float>(quiet.level)), 1.5) /
                             std::sqrt(pairs) / square(camera.noise.slope);
  }
  return quiet;
}

PixelMaps learn_pixel_maps(const Sample& sample, const Camera& camera, const Image& mean, const QuietPixels& quiet) {
  // The PSF is not known yet, and a usual one does for telling where molecules are.
  constexpr double kUsualSigma = 1.2;
  const Rect region = sample.source().region;
  if (!sample.has_differences() || sample.frames().size() < kLeastMapFrames ||
      std::min(region.width, region.height) < 8)
    return {};
  // The molecules' photons add to the noise of the mean too.
  const auto noise_in = [&](const Image& levels) {
    return camera.noise.variance(quantile(levels.values(), 0.5)) / static_cast<double>(sample.frames().size());
  };
  // Most cameras have no pattern, which shows without another pass over the frames.
  if (!has_noisy_pixels(quiet.excess_variance, quiet.excess_error) && !may_have_offsets(mean, noise_in(mean)))
    return {};
  StaticLight light = static_light_from_moments(sample, camera, kUsualSigma);
  const double variance = camera.noise.variance(quantile(light.levels.values(), 0.5));
  const double mean_variance = noise_in(light.with_molecules);
  PixelMaps maps{region, learn_offsets(std::move(light), variance, mean_variance),
                 credible_excess(quiet.excess_variance, quiet.excess_error, variance)};
  return maps.empty() ? PixelMaps() : maps;
}

DarkCalibration measure_dark(const FrameSource& dark) {
  constexpr int kLeastFrames = 10;
  constexpr int kMostFrames = 2000;
  if (dark.frames < kLeastFrames)
    fail("it has {} frames, and it takes at least {}; a few hundred are best", dark.frames, kLeastFrames);
  const int frames = std::min(dark.frames, kMostFrames);
  Image mean(dark.region.size());
  Image variance(dark.region.size());
  for (FrameNumber frame = 1; frame <= frames; ++frame) {
    Image pixels = Camera().usable_part(dark.read(frame), dark.region);
    fill_missing(pixels);
    for (size_t i = 0; i < mean.area(); ++i) {
      const float offset = pixels[i] - mean[i];
      mean[i] += offset / static_cast<float>(frame);
      variance[i] += offset * (pixels[i] - mean[i]) / static_cast<float>(frames - 1);
    }
  }
  DarkCalibration result{
      {dark.region, mean, variance, true}, quantile(mean.values(), 0.5), quantile(variance.values(), 0.5)};
  if (!(result.read_variance > 0)) fail("its frames are all alike, so it is not a camera's raw recording");
  const double error = result.read_variance * std::sqrt(2.0 / frames);
  for (size_t i = 0; i < mean.area(); ++i) {
    result.maps.offset[i] -= static_cast<float>(result.offset);
    // A short recording cannot tell a pixel that is slightly off from chance.
    const double excess = variance[i] - result.read_variance;
    result.maps.variance[i] = static_cast<float>(excess * square(excess) / (square(excess) + 4 * square(error)));
  }
  round_values(result.maps.offset, std::sqrt(result.read_variance) / 20);
  round_values(result.maps.variance, result.read_variance / 10);
  return result;
}

}  // namespace sparseloc
