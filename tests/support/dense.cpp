#include "support/dense.h"

#include <numeric>

#include "simulate/psf_painter.h"

namespace sparseloc::testing {
namespace {

double norm(const std::vector<double>& v) { return std::sqrt(std::inner_product(v.begin(), v.end(), v.begin(), 0.0)); }

}  // namespace

DenseOperator::DenseOperator(PsfShape shape, double fwhm_pixels, FineGrid grid) {
  const PsfPainter painter(shape, fwhm_pixels);
  for (uint32_t index = 0; index < grid.size().area(); ++index) {
    Grid<double> light(grid.frame);
    const Pixel fine = grid.pixel(index);
    painter.paint((fine.x + 0.5) / grid.upsample, (fine.y + 0.5) / grid.upsample, 1, light);
    const double length = norm(light.values());
    for (double& value : columns_.emplace_back(light.values())) value /= length;
  }
}

std::vector<double> DenseOperator::residual(const Image& d, const SparseVector& x) const {
  std::vector<double> rest(d.begin(), d.end());
  for (const SparseEntry& entry : x) {
    for (size_t i = 0; i < rest.size(); ++i) rest[i] -= entry.value * columns_[entry.index][i];
  }
  return rest;
}

double DenseOperator::misfit(const Image& d, const SparseVector& x) const { return square(norm(residual(d, x))) / 2; }

double DenseOperator::dot_column(size_t index, const std::vector<double>& image) const {
  return std::inner_product(image.begin(), image.end(), columns_[index].begin(), 0.0);
}

double DenseOperator::spectral_norm() const {
  std::vector<double> v(columns_[0].size(), 1);
  for (int iteration = 0; iteration < 300; ++iteration) {
    std::vector<double> next(v.size());
    const double length = norm(v);
    for (size_t j = 0; j < columns(); ++j) {
      const double weight = dot_column(j, v) / length;
      for (size_t i = 0; i < v.size(); ++i) next[i] += weight * columns_[j][i];
    }
    v = next;
  }
  return std::sqrt(norm(v));
}

Image random_image(Size size, Random& random) {
  Image image(size);
  for (float& value : image) value = random.symmetric();
  return image;
}

Image random_frame(const Operator& a, int count, Random& random) {
  Image x(a.grid().size());
  for (int i = 0; i < count; ++i) x[random.below(static_cast<int>(x.area()))] = 1 + random.uniform();
  Image frame = a.apply(to_sparse(x));
  const float peak = *std::max_element(frame.begin(), frame.end());
  for (float& value : frame) value = value / peak + 0.02F * random.symmetric();
  return frame;
}

}  // namespace sparseloc::testing
