#pragma once

#include <vector>

#include "core/random.h"
#include "grid/operator.h"

// The paper's problems written out plainly in double precision, to check the product against.
namespace sparseloc::testing {

/// A as a dense matrix with unit columns, straight from the PSF's formula.
class DenseOperator {
 public:
  DenseOperator(PsfShape shape, double fwhm_pixels, FineGrid grid);

  size_t columns() const { return columns_.size(); }
  const std::vector<double>& column(size_t index) const { return columns_[index]; }
  /// d - A x.
  std::vector<double> residual(const Image& d, const SparseVector& x) const;
  double misfit(const Image& d, const SparseVector& x) const;
  double dot_column(size_t index, const std::vector<double>& image) const;
  double spectral_norm() const;

 private:
  std::vector<std::vector<double>> columns_;
};

Image random_image(Size size, Random& random);
/// `count` random molecules through `a`, a little noise, and a maximum of one.
Image random_frame(const Operator& a, int count, Random& random);

}  // namespace sparseloc::testing
