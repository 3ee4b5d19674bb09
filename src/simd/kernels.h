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
struct SeparableTerm {
  const float* across;
  const float* down;
  float amplitude;
};

/// Kernels on the small windows of `Dynamics` work on half blocks, which fit a spot more closely.
inline constexpr int kHalfBlock = kBlock / 2;

/// How a spot's profiles along one axis lie in memory: for each term, its light and then that light's derivative by
/// the molecule's position. Zeros between them fill up the half blocks that a spot can touch.
struct ProfileLayout {
  int taps;
  int terms;

  int pitch() const { return (taps + 2 * (kHalfBlock - 1)) & -kHalfBlock; }
};

/// A molecule at its place in a window.
struct PlacedPsf {
  const float* across;
  const float* down;
  Pixel first;
  float light;
};

/// Sums of a window times a spot of unit light, and times that spot's two derivatives.
struct PsfSums {
  float plain;
  float by_x;
  float by_y;
  float padding;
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

/// A place between the eight nearest patches of a table. Each of those is side * side floats, without gaps, and the
/// one to the right follows it directly.
struct TableCell {
  const float* first;
  ptrdiff_t row_step;    ///< To the patch below.
  ptrdiff_t plane_step;  ///< To the deeper patch; zero in a table of one plane.
  float right;           ///< This and the next two are the place within the cell, from 0 to 1.
  float down;
  float deep;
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
  /// Writes the sum of the terms to `change`, without gaps between rows, and returns how much taking that from
  /// `residual` would add to 1/2 sum(weight * residual^2).
  float (*try_terms)(std::span<const SeparableTerm> terms, const float* residual, const float* weight, Patch patch,
                     float* change);
  /// residual -= change, as `try_terms` left it.
  void (*subtract_change)(const float* change, float* residual, Patch patch);
  /// window -= each spot. This and the next two need windows whose rows are aligned to half blocks, and which have
  /// a spare block at the end.
  void (*subtract_psfs)(std::span<const PlacedPsf> spots, ProfileLayout layout, float* window, ptrdiff_t stride);
  /// weighted = weight * residual, for a whole number of blocks. Returns 1/2 sum(weight * residual^2).
  float (*weigh)(const float* residual, const float* weight, size_t count, float* weighted);
  void (*sum_psfs)(std::span<const PlacedPsf> spots, ProfileLayout layout, const float* window, ptrdiff_t stride,
                   PsfSums* sums);
  void (*correlate)(const Correlation& task);
  /// For each column of a patch, the largest value and the first row that holds it.
  void (*column_peaks)(const float* values, Patch patch, float* peaks, float* peak_rows);
  /// The first index below `count` whose value exceeds `threshold`, or `count`.
  int (*find_above)(const float* values, int count, float threshold);
  /// table[i][j] += factor * line[i] * line[j], for `size` rows.
  void (*add_outer_product)(double* table, ptrdiff_t stride, int size, const double* line, double factor);
  /// sum[j] = the sum over i of factors[i] * table[i][j], for `size` rows.
  void (*combine_rows)(const double* table, ptrdiff_t stride, int size, const double* factors, double* sum);

  // A patch has `side` aligned rows, each followed by `side` zeros, so that it can be read at any shift.

  /// patch = the table, interpolated linearly on all three axes.
  void (*blend_patch)(const TableCell& cell, int side, float* patch);
  /// The derivatives of sum(pull * that patch). `pull` has no gaps between its rows.
  PatchSlopes (*patch_slopes)(const TableCell& cell, int side, const float* pull);
  /// image += light * patch.
  void (*add_patch)(const float* patch, int side, float light, float* image, ptrdiff_t stride);
  /// residual -= to_light * to - from_light * from. Returns the rise in 1/2 sum(weight * residual^2).
  float (*exchange_patch)(const float* from, float from_light, const float* to, float to_light, FitWindow window);
  Projection (*project_patch)(const float* patch, FitWindow window);
  /// sum(weight * patch * other) over the first `rows`. `other` need not be aligned.
  float (*overlap_patches)(const float* patch, const float* other, int rows, FitWindow window);
  /// pull += light * weight * residual, from zero if `afresh`. Returns sum(weight * patch * residual).
  float (*gather_pull)(const float* patch, float light, FitWindow window, bool afresh, float* pull);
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
