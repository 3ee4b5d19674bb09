#include "grid/operator.h"

#include <limits>
#include <numeric>
#include <utility>

#include "core/error.h"

namespace sparseloc {
namespace {

/// Power iteration on A A^T. The leading vector of a blur is smooth and positive, so a flat start is close to it.
double largest_singular_value(const Operator& a) {
  constexpr int kMaxIterations = 200;
  constexpr double kTolerance = 2e-5;
  Image v(a.grid().frame, 1 / std::sqrt(static_cast<float>(a.grid().frame.area())));
  double eigenvalue = 0;
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    v = a.apply(to_sparse(a.adjoint(v)));
    const double previous =
        std::exchange(eigenvalue, std::sqrt(std::inner_product(v.begin(), v.end(), v.begin(), 0.0)));
    if (eigenvalue - previous < kTolerance * eigenvalue) break;
    for (float& value : v) value /= static_cast<float>(eigenvalue);
  }
  return std::sqrt(eigenvalue);
}

}  // namespace

FineGrid check_fine_grid(FineGrid grid) {
  if (grid.size().area() > std::numeric_limits<uint32_t>::max()) {
    fail<UsageError>("frames of {}x{} are too large for --upsample {}; lower it, or choose a part with --roi",
                     grid.frame.width, grid.frame.height, grid.upsample);
  }
  return grid;
}

Operator::Operator(const Psf& psf, FineGrid grid)
    : psf_(psf), grid_(check_fine_grid(grid)), profiles_(make_profiles(psf, grid.upsample)), gram_(profiles_, grid) {}

Image Operator::adjoint(const Image& image) const {
  Image result(grid_.size());
  visit_adjoint(
      image, [&](uint32_t first, std::span<float> values) { std::copy(values.begin(), values.end(), &result[first]); });
  return result;
}

SparseVector Operator::add_adjoint_on_support(SparseVector x, const Image& image) const {
  const Image whole = adjoint(image);
  for (SparseEntry& entry : x) entry.value += whole[entry.index];
  return x;
}

double Operator::spectral_norm() const {
  std::call_once(norm_once_, [&] {
    // The norm no longer grows once the frame is many PSFs wide.
    const int enough = static_cast<int>(std::ceil(60 * std::max(psf_.sigma(), 1.0)));
    norm_ =
        largest_singular_value(*resized({std::min(grid_.frame.width, enough), std::min(grid_.frame.height, enough)}));
  });
  return norm_;
}

}  // namespace sparseloc
