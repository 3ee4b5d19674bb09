#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "core/image.h"

namespace sparseloc {

/// Kernels work on blocks of this many floats whatever the vector width, and sum them in one fixed order.
/// All targets with fused multiply-add therefore give the same bits.
inline constexpr int kBlock = 16;

/// One separable term of one molecule: pixel (x, y) of a patch gets amplitude * across[x] * down[y].
struct Stroke {
  const float* across;
  const float* down;
  float amplitude;
};

/// A stroke at its place in a small window, with the derivatives of its profiles by the molecule's position.
struct PlacedStroke {
  Stroke stroke;
  const float* across_slope;
  const float* down_slope;
  int offset;   ///< Of its first pixel in the window; a multiple of kBlock.
  int columns;  ///< A multiple of kBlock.
};

/// Sums of an image times a stroke of amplitude one, and times that stroke's two derivatives.
struct StrokeSums {
  float plain;
  float by_x;
  float by_y;
};

/// The shape of a piece of an image.
struct Patch {
  int columns;  ///< A multiple of kBlock.
  int rows;
  ptrdiff_t stride;
};

/// The adjoint of "blur, then bin" on a region of the fine grid, computed one axis after the other.
struct Correlation {
  /// The region is computed in multiples of these.
  static constexpr int kColumnStep = 32;
  static constexpr int kRowStep = 4;

  const float* image;  ///< Pixel (0, 0) of an image that has zeros around it.
  ptrdiff_t stride;
  int upsample;
  int reach;  ///< A molecule lights pixels at most this far from its own.
  /// For each term, the light in pixel p from fine index i, at [i - p * upsample].
  std::span<const float* const> across;
  std::span<const float* const> down;
  Rect region;                ///< Its size must be a multiple of the steps.
  const float* const* scale;  ///< Result (x, y) is multiplied by scale[y][x].
  float* scratch;             ///< terms * scratch_rows() * region.width floats.
  float* result;              ///< region.width * region.height floats.

  int scratch_rows() const { return round_up(region.height / upsample + 2 + 2 * reach, kRowStep); }
};

/// The inner loops, compiled for each vector instruction set. Tables of doubles have rows of a multiple of 8.
struct Kernels {
  /// image += stroke * column_mask.
  void (*add_stroke)(const Stroke& stroke, const float* column_mask, float* image, Patch patch);
  /// The sum of image * stroke.
  float (*dot_stroke)(const Stroke& stroke, const float* image, Patch patch);
  /// Writes the sum of the strokes to `change`, without gaps between rows, and returns how much taking that from
  /// `residual` would add to 1/2 sum(weight * residual^2).
  float (*try_strokes)(std::span<const Stroke> strokes, const float* residual, const float* weight, Patch patch,
                       float* change);
  /// residual -= change, as `try_strokes` left it.
  void (*subtract_change)(const float* change, float* residual, Patch patch);
  /// window -= each stroke, for `rows` rows. This and the next two need windows that are aligned to blocks.
  void (*subtract_strokes)(std::span<const PlacedStroke> strokes, int rows, float* window, ptrdiff_t stride);
  /// weighted = weight * residual, for `count` values. Returns 1/2 sum(weight * residual^2).
  float (*weigh)(const float* residual, const float* weight, size_t count, float* weighted);
  void (*sum_strokes)(std::span<const PlacedStroke> strokes, int rows, const float* window, ptrdiff_t stride,
                      StrokeSums* sums);
  void (*correlate)(const Correlation& task);
  /// For each column of a patch, the largest value and the first row that holds it.
  void (*column_peaks)(const float* values, Patch patch, float* peaks, float* peak_rows);
  /// The first index below `count` whose value exceeds `threshold`, or `count`.
  int (*find_above)(const float* values, int count, float threshold);
  /// table[i][j] += factor * line[i] * line[j], for `size` rows.
  void (*add_outer_product)(double* table, ptrdiff_t stride, int size, const double* line, double factor);
  /// sum[j] = the sum over i of factors[i] * table[i][j], for `size` rows.
  void (*combine_rows)(const double* table, ptrdiff_t stride, int size, const double* factors, double* sum);
};

namespace detail {
Kernels widest_kernels();
inline Kernels& chosen_kernels() {
  static Kernels chosen = widest_kernels();
  return chosen;
}
}  // namespace detail

/// The kernels in use: at first, the widest that this CPU runs.
inline const Kernels& kernels() { return detail::chosen_kernels(); }

/// The instruction sets that this CPU runs, widest first.
std::vector<std::string> vector_targets();
std::string current_vector_target();
/// Switches to one of `vector_targets()`. Not to be called while kernels run.
void use_vector_target(const std::string& name);

}  // namespace sparseloc
