#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "core/image.h"

namespace sparseloc {

/// Kernels work on blocks of this many floats whatever the vector width, and sum them in one fixed order.
/// All targets with fused multiply-add therefore give the same bits.
inline constexpr int kBlock = 16;

/// The compilers keep these in one register.
using FourFloats = float __attribute__((vector_size(16)));
using FourInts = int32_t __attribute__((vector_size(16)));

/// One separable term of one molecule: pixel (x, y) of a patch gets amplitude * across[x] * down[y].
struct SeparableTerm {
  const float* across;
  const float* down;
  float amplitude;
};

/// A molecule's patch is made of half blocks, which fit a spot more closely.
inline constexpr int kHalfBlock = kBlock / 2;

/// The shape of a piece of an image.
struct Patch {
  int columns;  ///< A multiple of kBlock.
  int rows;
  ptrdiff_t stride;
};

/// The adjoint of "blur, then bin" on a region of the fine grid, computed one axis after the other.
struct Correlation {
  /// The region is computed in multiples of these.
  static constexpr int kColumnStep = kBlock;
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

/// Rows of nodes, each made into a line that runs straight between them.
struct Stretch {
  const float* nodes;  ///< A block and one more can be read after the last row.
  Size size;           ///< Of the nodes.
  /// For each pixel of a line, the node before it, which rises by at most one; and how far it is towards the next.
  const int* before;
  const float* shares;
  float* lines;
  int length;  ///< Of a line: a multiple of kBlock.
};

/// A place in a table of patches, each of side * side whole numbers without gaps. The cube between the eight nearest is
/// cut into six tetrahedra (Freudenthal 1942), so that only four patches have to be read.
struct TableCell {
  /// Each is one step from the one before, along another axis. In a table of one plane, the last step is none.
  std::array<const int16_t*, 4> corners;
  std::array<float, 4> shares;
  std::array<int, 3> edges;  ///< For the right, down and deep axes, the corner from which that step starts.
  float unit;                ///< The light that the number one stands for.
};

/// Derivatives by the three places within a `TableCell`.
struct PatchSlopes {
  float by_right;
  float by_down;
  float by_deep;
};

/// The square of a frame's residual and weights that lies under a patch.
struct FitWindow {
  float* residual;
  const float* weight;
  ptrdiff_t stride;
  int side;  ///< A multiple of kHalfBlock.
};

/// The same square in consecutive frames.
struct FitWindows {
  float* const* residuals;  ///< Pixel (0, 0) of each frame, like the next.
  const float* const* weights;
  int frames;
  ptrdiff_t offset;  ///< Of the square's first pixel.
  ptrdiff_t stride;
  int side;

  FitWindow operator[](int frame) const { return {residuals[frame] + offset, weights[frame] + offset, stride, side}; }
};

struct Projection {
  float on_residual;  ///< sum(weight * patch * residual).
  float on_itself;    ///< sum(weight * patch^2).
};

/// The inner loops, compiled for each vector instruction set. Rows of doubles are aligned, and a multiple of 8 long.
struct Kernels {
  /// image += term * column_mask.
  void (*add_term)(const SeparableTerm& term, const float* column_mask, float* image, Patch patch);
  /// The sum of image * term.
  float (*dot_term)(const SeparableTerm& term, const float* image, Patch patch);

  void (*correlate)(const Correlation& task);
  /// For each column of a patch, the largest value and the first row that holds it.
  void (*column_peaks)(const float* values, Patch patch, float* peaks, float* peak_rows);
  /// The first index below `count` whose value exceeds `threshold`, or `count`.
  int (*find_above)(const float* values, int count, float threshold);
  /// target[x] = the sum over t, from -radius to radius, of taps[|t|] * source[x + t * step]. `count` is a multiple of
  /// kBlock.
  void (*fold_lines)(const float* source, ptrdiff_t step, const float* taps, int radius, float* target,
                     ptrdiff_t count);
  void (*stretch_lines)(const Stretch& task);
  /// table[i][j] += factor * line[i] * line[j], for `size` rows.
  void (*add_outer_product)(double* table, ptrdiff_t stride, int size, const double* line, double factor);
  /// sum[j] = the sum over i of factors[i] * table[i][j], for `size` rows.
  void (*combine_rows)(const double* table, ptrdiff_t stride, int size, const double* factors, double* sum);

  // A patch has side * side floats, and is aligned. A block before it and one after it can be read too.

  /// patch = the table, interpolated linearly.
  void (*blend_patch)(const TableCell& cell, int side, float* patch);

  /// image += light * patch.
  void (*add_patch)(const float* patch, int side, float light, float* image, ptrdiff_t stride);
  /// residual -= to_light * to - from_light * from. Returns the rise in 1/2 sum(weight * residual^2).
  float (*exchange_patch)(const float* from, float from_light, const float* to, float to_light,
                          const FitWindow& window);
  /// The same in several frames, each with its own two lights.
  float (*exchange_track)(const float* from, const float* from_lights, const float* to, const float* to_lights,
                          const FitWindows& windows);
  /// `blend_patch` into `to`, and then `exchange_track`.
  float (*shift_track)(const float* from, const float* from_lights, const TableCell& cell, float* to,
                       const float* to_lights, const FitWindows& windows);
  Projection (*project_patch)(const float* patch, const FitWindow& window);
  /// sum(weight * patch * other), where `patch` lies over the window, and `shift` further on than `other`.
  float (*overlap_patches)(const float* patch, const float* other, Pixel shift, const FitWindow& window);
  /// The derivatives of the log-likelihood by the place of a track, whose `patch` is that of `cell`; and into `forces`
  /// those by its lights. `scratch` holds side * side floats.
  PatchSlopes (*pull_on_track)(const TableCell& cell, const float* patch, const float* lights,
                               const FitWindows& windows, float* forces, float* scratch);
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
