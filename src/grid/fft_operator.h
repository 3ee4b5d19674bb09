#pragma once

#include "core/fft.h"
#include "grid/operator.h"

namespace sparseloc {

/// A as the paper defines it: a convolution on the whole fine grid by FFT, padded against wrap-around, then binning.
class FftOperator final : public Operator {
 public:
  FftOperator(const Psf& psf, FineGrid grid);

  Image apply(const SparseVector& x) const override;
  void visit_adjoint(const Image& image, const RowVisitor& visit) const override;

 private:
  std::unique_ptr<Operator> resized(Size frame) const override;

  Fft fft_;
  Spectrum transfer_;
};

}  // namespace sparseloc
