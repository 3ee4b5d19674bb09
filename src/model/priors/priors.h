#pragma once

#include <bit>
#include <span>
#include <vector>

#include "core/image.h"
#include "core/random.h"
#include "model/molecule.h"

namespace sparseloc {

/// How much light a molecule gives in one frame: a histogram with 16 equal bins to each doubling.
/// Those are the leading bits of a float, so looking one up takes no logarithm.
class BrightnessPrior {
 public:
  /// The first bin is the one that holds `least`. The shares need not sum to one.
  BrightnessPrior(float least, std::vector<float> shares);
  /// A histogram of `lights`, smoothed over `smoothing` in their logarithm and raised to the power `sharpness`,
  /// with a faint floor from `least` up to far beyond the brightest.
  static BrightnessPrior fit(float least, std::span<const float> lights, double smoothing, double sharpness);

  /// The probability per unit of light, as straight lines between the bins; zero outside the histogram.
  float density(float light) const {
    const Bin* bin = bin_of(light);
    return bin != nullptr ? bin->density_at(light) : 0;
  }
  /// The derivative of the density's logarithm.
  float log_slope(float light) const {
    const Bin* bin = bin_of(light);
    return bin != nullptr ? bin->slope / bin->density_at(light) : 0;
  }
  /// Draws from the plain histogram, whose density is `draw_density`.
  float draw(Random& random) const { return quantile(random.uniform()); }
  float draw_density(float light) const {
    const Bin* bin = bin_of(light);
    return bin != nullptr ? bin->mean_density : 0;
  }
  float quantile(float fraction) const;

  float least() const { return edge(first_bin_); }
  float most() const { return edge(first_bin_ + bins_.size()); }
  const std::vector<float>& shares() const { return shares_; }

 private:
  struct Bin {
    float start;
    float start_density;
    float slope;
    float mean_density;

    float density_at(float light) const { return start_density + slope * (light - start); }
  };

  const Bin* bin_of(float light) const {
    const uint32_t bin = absolute_bin(light) - first_bin_;
    return bin < bins_.size() ? &bins_[bin] : nullptr;
  }
  static constexpr int kDroppedBits = 19;
  static uint32_t absolute_bin(float light) { return std::bit_cast<uint32_t>(light) >> kDroppedBits; }
  static float edge(size_t bin) { return std::bit_cast<float>(static_cast<uint32_t>(bin << kDroppedBits)); }

  uint32_t first_bin_;
  std::vector<float> shares_;
  std::vector<Bin> bins_;
  std::vector<float> cumulative_;
};

/// A function's value and gradient at a point.
struct Tangent {
  float value;
  float by_x;
  float by_y;
};

/// Where molecules tend to be, relative to the mean over the map.
struct DensityMap {
  Image cells{{2, 2}, 1};  ///< At least two each way.
  float cells_per_pixel = 1;
  float left = 0;  ///< The map's outer corner, in the coordinates of the frames that use it.
  float top = 0;

  /// The same map for frames that are the part `region` of those it is for, relative to the mean over that part.
  DensityMap seen_from(Rect region) const;

  /// Bilinear between the cells' centres, and constant beyond the outermost.
  Tangent at(float x, float y) const {
    const float free_u = (x - left) * cells_per_pixel - 0.5F;
    const float free_v = (y - top) * cells_per_pixel - 0.5F;
    const float u = std::min(std::max(free_u, 0.0F), static_cast<float>(cells.width()) - 1.001F);
    const float v = std::min(std::max(free_v, 0.0F), static_cast<float>(cells.height()) - 1.001F);
    const int column = static_cast<int>(u);
    const int row = static_cast<int>(v);
    const float across = u - static_cast<float>(column);
    const float down = v - static_cast<float>(row);
    const float* upper = &cells(column, row);
    const float* lower = upper + cells.width();
    const float upper_rise = upper[1] - upper[0];
    const float twist = lower[1] - lower[0] - upper_rise;
    const float by_v = lower[0] - upper[0] + across * twist;
    return {upper[0] + across * upper_rise + down * by_v,
            u == free_u ? (upper_rise + down * twist) * cells_per_pixel : 0, v == free_v ? by_v * cells_per_pixel : 0};
  }
};

/// The expected molecules per square pixel in one frame: a mixture of the map and of a flat part.
struct MoleculeDensity {
  const DensityMap* map = nullptr;
  float mapped = 0;
  float flat = 0;

  Tangent at(float x, float y) const {
    const Tangent relative = map->at(x, y);
    return {mapped * relative.value + flat, mapped * relative.by_x, mapped * relative.by_y};
  }

  /// Fits both parts to a frame's own molecules, so that an empty frame expects next to none, and a map of another
  /// field of view is not believed.
  static MoleculeDensity fit(const DensityMap& map, std::span<const Molecule> molecules, double area);
};

/// What the refinement learns from a movie.
struct Priors {
  BrightnessPrior brightness;
  DensityMap density{};
  /// The share of a molecule's light in each pixel that the PSF fails to predict, as when focus varies.
  double shape_error = 0;
};

}  // namespace sparseloc
