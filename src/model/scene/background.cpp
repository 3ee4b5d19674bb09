#include "model/scene/background.h"

#include <limits>
#include <numeric>

#include "core/filters.h"
#include "core/numeric.h"
#include "core/wide.h"
#include "simd/enlargement.h"
#include "simd/symmetric_filter.h"

namespace sparseloc {
namespace {

SPARSELOC_WIDE void divide(Image& sums, const Image& weights) {
  for (size_t i = 0; i < sums.area(); ++i) sums[i] /= weights[i] + 1e-30F;
}

struct Scale {
  double sigma;  ///< In cells.
  std::vector<float> taps = gaussian_taps(sigma);
};

/// A surface on the grid of cells, improved step by step against weighted sums of the pixels in each.
class CellSurface {
 public:
  CellSurface(Image sums, Image weights)
      : excess_(std::move(sums)), weights_(std::move(weights)), levels_(weights_.size()) {
    const double total_weight = std::reduce(weights_.begin(), weights_.end(), 0.0);
    const double mean = total_weight > 0 ? std::reduce(excess_.begin(), excess_.end(), 0.0) / total_weight : 0;
    add(Image(levels_.size(), static_cast<float>(mean)), 1);
  }

  /// Adds what is left at one scale, shrunk by the share of it that noise would explain.
  void add_detail(const Scale& scale, int repeats, double noise_allowance) {
    const double sigma = scale.sigma;
    const std::span taps = scale.taps;
    const Image local_weight = filter_symmetric(weights_, taps);
    const auto patches = [&](int cells) { return 1 + cells / (std::sqrt(2 * kPi) * sigma); };
    const double by_chance = noise_allowance * patches(levels_.width()) * patches(levels_.height());
    // Repeating a blur on what it left over removes most of its bias at slopes and humps.
    for (int repeat = 0; repeat < repeats; ++repeat) {
      Image detail = filter_symmetric(excess_, taps);
      divide(detail, local_weight);
      const double explained = std::transform_reduce(detail.begin(), detail.end(), excess_.begin(), 0.0);
      if (explained <= by_chance) return;
      const double share = 1 - by_chance / explained;
      add(detail, static_cast<float>(share));
      freedom_ += share * by_chance / noise_allowance / (repeat + 1);
    }
  }

  const Image& levels() const { return levels_; }
  double freedom() const { return freedom_; }

 private:
  void add(const Image& detail, float share) {
    SPARSELOC_INDEPENDENT
    for (size_t i = 0; i < detail.area(); ++i) {
      levels_[i] += share * detail[i];
      excess_[i] -= share * detail[i] * weights_[i];
    }
  }

  Image excess_;  ///< The weighted sum of value - level in each cell.
  Image weights_;
  Image levels_;
  double freedom_ = 1;
};

/// The darkest value of `image - background` in each cell.
SPARSELOC_WIDE Image darkest_in_cells(const Image& image, const Image& background, int side) {
  Image darkest({divide_up(image.width(), side), divide_up(image.height(), side)});
  std::vector<float> line(image.width());
  for (int row = 0; row < darkest.height(); ++row) {
    std::fill(line.begin(), line.end(), std::numeric_limits<float>::max());
    for (int y = row * side; y < std::min((row + 1) * side, image.height()); ++y) {
      for (size_t x = 0; x < line.size(); ++x) line[x] = std::min(line[x], image.row(y)[x] - background.row(y)[x]);
    }
    for (int column = 0, left = 0; left < image.width(); ++column, left += side) {
      darkest(column, row) =
          *std::min_element(line.begin() + left, line.begin() + std::min(left + side, image.width()));
    }
  }
  return darkest;
}

/// Raises an image by as many `deviations` as the noise of the light `taken_off` it adds.
SPARSELOC_WIDE void even_out_dips(Image& image, const Image& taken_off, NoiseModel noise, float deviations) {
  for (size_t i = 0; i < taken_off.area(); ++i)
    image[i] += deviations * (std::sqrt(noise.variance(image[i] + taken_off[i])) - std::sqrt(noise.variance(image[i])));
}

/// The median of five neighbours passes over a spot, which lies in two cells, and keeps slopes and edges.
SPARSELOC_WIDE void take_medians(std::array<const float*, 5> near, float* __restrict medians, int count) {
  for (int x = 0; x < count; ++x) {
    // Neither the least nor the greatest of four can be the median of five.
    const float one = std::max(std::min(near[0][x], near[1][x]), std::min(near[3][x], near[4][x]));
    const float other = std::min(std::max(near[0][x], near[1][x]), std::max(near[3][x], near[4][x]));
    medians[x] = std::max(std::min(one, other), std::min(std::max(one, other), near[2][x]));
  }
}

}  // namespace

int surface_cell_side(double psf_sigma) { return std::max(2, static_cast<int>(std::lround(3.2 * psf_sigma))); }

SmoothLevels smooth_levels(Image sums, Image weights, double noise_allowance) {
  CellSurface surface(std::move(sums), std::move(weights));
  static const std::array<Scale, 3> scales{{{4}, {2}, {1}}};
  for (const Scale& scale : scales) surface.add_detail(scale, 3, noise_allowance);
  return {surface.levels(), surface.freedom()};
}

SPARSELOC_WIDE Image cell_means(const Image& image, int side) {
  Image means = sum_blocks(image, side);
  const int last = means.width() - 1;
  for (int y = 0; y < means.height(); ++y) {
    const int rows = std::min(side, image.height() - y * side);
    float* mean = means.row(y);
    for (int x = 0; x < last; ++x) mean[x] /= static_cast<float>(rows * side);
    mean[last] /= static_cast<float>(rows * (image.width() - last * side));
  }
  return means;
}

Image usual_levels(const Image& frame, int side) {
  // Coarser cells would cut across a cell's edge, and leave bumps there that pass for molecules.
  Image levels = cell_means(frame, side);
  const int width = levels.width();
  std::vector<float> line(width + size_t{4});
  for (int y = 0; y < levels.height(); ++y) {
    std::fill_n(std::copy_n(levels.row(y), width, std::fill_n(line.begin(), 2, levels(0, y))), 2, levels(width - 1, y));
    take_medians({line.data(), &line[1], &line[2], &line[3], &line[4]}, levels.row(y), width);
  }
  Image medians = Image::unset(levels.size());
  for (int y = 0; y < levels.height(); ++y) {
    const auto row = [&](int step) { return levels.row(std::clamp(y + step, 0, levels.height() - 1)); };
    take_medians({row(-2), row(-1), row(0), row(1), row(2)}, medians.row(y), width);
  }
  return medians;
}

SPARSELOC_WIDE Image nodes_for(const Image& levels) {
  // Straight lines between cell means cut the tops off humps, so the nodes are raised to make up for it.
  Image nodes = levels;
  const int width = levels.width();
  for (int y = 0; y < levels.height(); ++y) {
    const float* level = levels.row(y);
    float* __restrict node = nodes.row(y);
    for (int x = 1; x + 1 < width; ++x) node[x] += (2 * level[x] - level[x - 1] - level[x + 1]) / 8;
    if (y == 0 || y + 1 == levels.height()) continue;
    for (int x = 0; x < width; ++x) node[x] += (2 * level[x] - level[x - width] - level[x + width]) / 8;
  }
  return nodes;
}

Image surface_through(const Image& levels, Size size, int side) {
  return Enlargement(nodes_for(levels), size, side).image();
}

Image smooth_background(const Image& values, const Image& weights, double psf_sigma, double noise_allowance) {
  const int side = surface_cell_side(psf_sigma);
  Image weighted = values;
  for (size_t i = 0; i < weighted.area(); ++i) weighted[i] *= weights[i];
  return surface_through(smooth_levels(sum_blocks(weighted, side), sum_blocks(weights, side), noise_allowance).levels,
                         values.size(), side);
}

Image lower_envelope(const Image& frame, const NoiseModel& noise, double psf_sigma, const Image& taken_off) {
  constexpr int kRounds = 4;
  const int side = 2 * surface_cell_side(psf_sigma);
  const double blur_sigma = std::max(0.6 * psf_sigma, 0.6);
  Image smoothed = blur(frame, blur_sigma);
  // The darkest of a cell's blurred pixels lies about this many of a raw pixel's standard deviations too low.
  const auto dip = static_cast<float>(2.7 / std::sqrt(4 * kPi * square(blur_sigma)));
  even_out_dips(smoothed, taken_off, noise, dip);
  Image background(frame.size());
  Image levels = darkest_in_cells(smoothed, background, side);
  // On a slope the darkest pixel is at a cell's lower edge, so each round looks again with the slope taken out.
  for (int round = 0; round < kRounds; ++round) {
    Image sums = round == 0 ? Image(levels.size()) : darkest_in_cells(smoothed, background, side);
    Image weights(levels.size());
    for (size_t i = 0; i < sums.area(); ++i) {
      const float deviation = std::sqrt(noise.variance(levels[i]));
      const float excess = sums[i] + dip * deviation;
      // A cell that stays far above the surface has no gap between its molecules.
      weights[i] = 1 / (square(deviation) + 0.5F * square(std::max(excess, 0.0F)));
      sums[i] = (levels[i] + excess) * weights[i];
    }
    CellSurface surface(std::move(sums), std::move(weights));
    static const std::array<Scale, 2> scales{{{2}, {0.7}}};
    for (const Scale& scale : scales) surface.add_detail(scale, 3, 0.02);
    levels = surface.levels();
    background = surface_through(levels, frame.size(), side);
  }
  return background;
}

}  // namespace sparseloc
