#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/image.h"
#include "model/molecule.h"

namespace sparseloc {

/// Where molecules tend to be, relative to the mean over the map.
struct DensityMap {
  Image cells{{2, 2}, 1};  ///< At least two each way.
  float cells_per_pixel = 1;
  float left = 0;  ///< The map's outer corner, in the coordinates of the frames that use it.
  float top = 0;

  /// The same map for frames that are the part `region` of those it is for, relative to the mean over that part.
  DensityMap seen_from(Rect region) const;

  struct Local {
    float value;
    float by_right;  ///< This and the next are for a pixel, within the nearest cell.
    float by_down;
  };

  /// Bilinear between the cells' centres, and constant beyond the outermost.
  float at(float x, float y) const { return around(x, y).value; }
  [[gnu::always_inline]] Local around(float x, float y) const {
    const float u =
        std::min(std::max((x - left) * cells_per_pixel - 0.5F, 0.0F), static_cast<float>(cells.width()) - 1.001F);
    const float v =
        std::min(std::max((y - top) * cells_per_pixel - 0.5F, 0.0F), static_cast<float>(cells.height()) - 1.001F);
    const int column = static_cast<int>(u);
    const int row = static_cast<int>(v);
    const float across = u - static_cast<float>(column);
    const float down = v - static_cast<float>(row);
    const float* above = &cells(column, row);
    const float* below = &cells(column, row + 1);
    const float upper_rise = above[1] - above[0];
    const float lower_rise = below[1] - below[0];
    const float upper = above[0] + across * upper_rise;
    const float rise = below[0] + across * lower_rise - upper;
    return {upper + down * rise, (upper_rise + down * (lower_rise - upper_rise)) * cells_per_pixel,
            rise * cells_per_pixel};
  }
};

/// The expected molecules per square pixel in one frame: a mixture of the map and of a flat part.
struct MoleculeDensity {
  const DensityMap* map = nullptr;
  float mapped = 0;
  float flat = 0;

  float at(float x, float y) const { return mapped * map->at(x, y) + flat; }
  /// The derivatives of its logarithm, to the right and down.
  std::array<float, 2> log_slopes(float x, float y) const {
    const DensityMap::Local local = map->around(x, y);
    const float scale = mapped / (mapped * local.value + flat);
    return {scale * local.by_right, scale * local.by_down};
  }

  /// Fits both parts to a frame's own molecules, so that an empty frame expects next to none, and a map of another
  /// field of view is not believed.
  static MoleculeDensity fit(const DensityMap& map, std::span<const Molecule> molecules, double area);
};

}  // namespace sparseloc
