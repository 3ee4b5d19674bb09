#pragma once

#include <span>
#include <vector>

#include "grid/fine_grid.h"
#include "model/psf/axis_profiles.h"

namespace sparseloc {

/// Inner products between the columns of A, from small tables. A separable term makes each a product of two sums
/// along the axes, and away from the frame's edges those depend only on sub-pixel phase and offset.
class Gram {
 public:
  /// What the products of one column need, looked up once.
  struct Column {
    Pixel fine;
    const double* across;  ///< Indexed by the other column's offset, times the number of term pairs.
    const double* down;
    double inverse_norm;
  };

  Gram(const std::vector<TermProfiles>& profiles, FineGrid grid);
  Gram(const Gram&) = delete;
  Gram& operator=(const Gram&) = delete;

  Column column(Pixel fine) const { return {fine, across_.row(fine.x), down_.row(fine.y), inverse_norm(fine)}; }

  /// Writes the inner products of the columns, scaled to unit norm, to a square table.
  void tabulate(std::span<const Column> columns, double* table, ptrdiff_t stride) const;

  float inverse_norm(Pixel fine) const { return inverse_norm_rows_[fine.y][fine.x]; }
  /// One pointer for each fine row. Both rows and columns go on as zeros for one step of a `Correlation`.
  const float* const* inverse_norm_rows() const { return inverse_norm_rows_.data(); }

 private:
  struct Axis {
    Axis(const std::vector<const AxisProfiles*>& terms, int pixels, int upsample, int span);
    const double* row(int fine) const { return products.row(kind[fine]) + products.width() / 2 - pairs / 2; }

    int pairs;
    std::vector<int> kind;  ///< For each fine index, its row of `products`.
    Grid<double> products;
  };

  int span_;  ///< Columns this many fine pixels apart, or more, do not overlap.
  ptrdiff_t pairs_;
  Axis across_;
  Axis down_;
  Image inverse_norms_;
  std::vector<const float*> inverse_norm_rows_;
};

}  // namespace sparseloc
