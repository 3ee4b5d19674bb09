#include "simulate/psf_painter.h"

#include <array>

namespace sparseloc {
namespace {

constexpr int kTableSteps = 16;

}  // namespace

PsfPainter::PsfPainter(PsfShape shape, double fwhm)
    : sigma_(fwhm / kFwhmPerSigma), radius_(static_cast<int>(std::ceil((shape == PsfShape::airy ? 20 : 6) * sigma_))) {
  if (shape != PsfShape::airy) return;
  // Three-point Gauss-Legendre quadrature over the pixel, along each axis.
  constexpr std::array<std::array<double, 2>, 3> kNodes{
      {{-0.3872983346, 5.0 / 18}, {0, 8.0 / 18}, {0.3872983346, 5.0 / 18}}};
  const int side = (radius_ + 2) * kTableSteps;
  airy_ = Grid<double>({side, side});
  for (int y = 0; y < side; ++y) {
    for (int x = 0; x <= y; ++x) {
      double light = 0;
      for (const auto& [u, u_weight] : kNodes) {
        for (const auto& [v, v_weight] : kNodes) {
          light += u_weight * v_weight *
                   airy_intensity(std::hypot(1.0 * x / kTableSteps + u, 1.0 * y / kTableSteps + v), fwhm);
        }
      }
      airy_(x, y) = airy_(y, x) = light;
    }
  }
}

double PsfPainter::airy_light(double dx, double dy) const {
  const double u = std::abs(dx) * kTableSteps;
  const double v = std::abs(dy) * kTableSteps;
  const int x = static_cast<int>(u);
  const int y = static_cast<int>(v);
  const auto along = [&](int row) { return airy_(x, row) + (u - x) * (airy_(x + 1, row) - airy_(x, row)); };
  return along(y) + (v - y) * (along(y + 1) - along(y));
}

void PsfPainter::paint(double x, double y, double photons, Grid<double>& image) const {
  const Rect lit =
      Rect{static_cast<int>(std::floor(x)), static_cast<int>(std::floor(y)), 1, 1}.grown(radius_).clipped_to(
          image.size());
  const auto share = [&](int pixel, double centre) {
    return normal_cdf((pixel + 1 - centre) / sigma_) - normal_cdf((pixel - centre) / sigma_);
  };
  std::vector<double> across;
  for (int column = lit.x; column < lit.right(); ++column) across.push_back(share(column, x));
  for (int row = lit.y; row < lit.bottom(); ++row) {
    const double down = share(row, y);
    for (int column = lit.x; column < lit.right(); ++column) {
      image(column, row) +=
          photons * (airy_.empty() ? across[column - lit.x] * down : airy_light(column + 0.5 - x, row + 0.5 - y));
    }
  }
}

}  // namespace sparseloc
