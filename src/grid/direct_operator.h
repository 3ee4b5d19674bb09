#pragma once

#include "core/aligned.h"
#include "grid/operator.h"
#include "simd/padded_image.h"

namespace sparseloc {

/// A computed where it is needed: single columns are stamped on an image, and the adjoint covers any region.
class DirectOperator final : public Operator {
 public:
  /// The adjoint on a region, and the memory to compute it again. Each thread needs its own.
  struct RegionValues {
    AlignedVector<float> values;
    int stride = 0;  ///< A multiple of kBlock. Values past the region's width are those of its neighbours, or zero.
    AlignedVector<float> scratch;
  };

  DirectOperator(const Psf& psf, FineGrid grid);

  Image apply(const SparseVector& x) const override;
  void visit_adjoint(const Image& image, const RowVisitor& visit) const override;
  SparseVector add_adjoint_on_support(SparseVector x, const Image& image) const override;

  /// `image` with the border that the functions below need.
  PaddedImage pad(const Image& image) const { return {image, margin()}; }
  /// image += amount * the column at `fine`.
  void add_column(Pixel fine, float amount, PaddedImage& image) const;
  /// One entry of the adjoint.
  float dot_column(Pixel fine, const PaddedImage& image) const;
  /// The adjoint on a region of the fine grid.
  void correlate(const PaddedImage& image, Rect region, RegionValues& result) const;

 private:
  /// Where a fine index puts its profile along an axis.
  struct Placement {
    int first_pixel;
    int phase;
  };

  std::unique_ptr<Operator> resized(Size frame) const override;
  int margin() const { return reach_ + Correlation::kColumnStep / grid().upsample + 2 * Correlation::kRowStep + 2; }
  const float* add_profile(const AxisProfiles& axis);

  int taps_;
  int reach_;
  std::vector<Placement> placements_;
  PaddedImage column_mask_;
  std::vector<std::vector<float>> profiles_;
  std::vector<const float*> across_;
  std::vector<const float*> down_;
};

}  // namespace sparseloc
