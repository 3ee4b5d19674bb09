#pragma once

#include <functional>
#include <memory>
#include <mutex>

#include "grid/gram.h"
#include "model/psf/psf.h"

namespace sparseloc {

/// Returns `grid`, or throws if it has too many pixels to be indexed.
FineGrid check_fine_grid(FineGrid grid);

/// The paper's A: blur on the fine grid, then the sum over each L by L block, with no wrap-around and with each
/// column scaled to unit norm. One object serves any number of threads.
class Operator {
 public:
  /// Receives part of one fine row of an adjoint, which it may overwrite. Parts come by increasing index.
  using RowVisitor = std::function<void(uint32_t first_index, std::span<float> values)>;

  virtual ~Operator() = default;

  const FineGrid& grid() const { return grid_; }
  const Psf& psf() const { return psf_; }
  const Gram& gram() const { return gram_; }

  /// A x.
  virtual Image apply(const SparseVector& x) const = 0;
  /// A^T image, row by row, so that the fine grid need not be held whole.
  virtual void visit_adjoint(const Image& image, const RowVisitor& visit) const = 0;
  /// A^T image.
  Image adjoint(const Image& image) const;
  /// x + A^T image, at the entries of x only.
  virtual SparseVector add_adjoint_on_support(SparseVector x, const Image& image) const;

  /// The light of a molecule whose entry in x is one.
  float light_per_unit(uint32_t index) const { return gram_.inverse_norm(grid_.pixel(index)); }

  /// The largest singular value, to within 0.5%. Computed on first use.
  double spectral_norm() const;

 protected:
  Operator(const Psf& psf, FineGrid grid);

  const std::vector<TermProfiles>& profiles() const { return profiles_; }

 private:
  /// The same kind of operator for another frame size.
  virtual std::unique_ptr<Operator> resized(Size frame) const = 0;

  Psf psf_;
  FineGrid grid_;
  std::vector<TermProfiles> profiles_;
  Gram gram_;
  mutable std::once_flag norm_once_;
  mutable double norm_ = 0;
};

}  // namespace sparseloc
