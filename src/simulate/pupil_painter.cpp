#include "simulate/pupil_painter.h"

#include <complex>

#include "core/filters.h"
#include "core/numeric.h"
#include "model/psf/psf_model.h"

namespace sparseloc {
namespace {

constexpr int kSamplesPerPixel = 4;
constexpr double kPlaneSpacingNm = 20;
constexpr double kAperture = 1.4;
constexpr double kOilIndex = 1.518;
constexpr double kWaterIndex = 1.33;

/// Catmull-Rom's, for the four samples around a place that is `t` past the second.
std::array<double, 4> cubic_weights(double t) {
  return {((2 - t) * t - 1) * t / 2, ((3 * t - 5) * t * t + 2) / 2, ((4 - 3 * t) * t + 1) * t / 2, (t - 1) * t * t / 2};
}

}  // namespace

PupilPainter::PupilPainter(double fwhm_nm, double pixel_size_nm, Aberrations aberrations)
    : cutoff_(kAiryCutoffTimesFwhm / fwhm_nm * pixel_size_nm / 2),
      pixel_nm_(pixel_size_nm),
      aberrations_(aberrations),
      radius_(std::clamp(static_cast<int>(4.5 / cutoff_), 8, 48)) {}

std::optional<double> PupilPainter::phase_at(double u, double v, double z_nm) const {
  // How far the stage moves for each unit of depth in water, as a user would refocus.
  constexpr double kRefocus = 1.5;
  constexpr int kZones = 5;
  const double r2 = u * u + v * v;
  const bool is_deep = aberrations_.height_nm > 0;
  if (r2 > (is_deep ? square(kWaterIndex / kAperture) : 1)) return std::nullopt;
  const auto axial = [&](double index) {
    return 2 * kPi * cutoff_ / pixel_nm_ * std::sqrt(square(index / kAperture) - r2);
  };
  const double path = is_deep ? (aberrations_.height_nm + z_nm) * axial(kWaterIndex) -
                                    kRefocus * aberrations_.height_nm * axial(kOilIndex)
                              : z_nm * axial(kOilIndex);
  return path + aberrations_.astigmatism * std::sqrt(6) * (u * u - v * v) +
         aberrations_.coma * std::sqrt(8) * (3 * r2 - 2) * u +
         aberrations_.spherical * std::sqrt(5) * (6 * r2 * (r2 - 1) + 1) +
         (aberrations_.double_helix ? (2 * std::floor(kZones * r2) + 1) * std::atan2(v, u) : 0);
}

const Image& PupilPainter::plane(int index) {
  if (const auto known = planes_.find(index); known != planes_.end()) return known->second;
  constexpr int kNodes = 64;
  const int centre = (radius_ + 2) * kSamplesPerPixel;
  const int side = 2 * centre + 1;
  const auto coordinate = [](int node) { return (2 * node + 1.0) / kNodes - 1; };
  Grid<std::complex<double>> waves({side, kNodes});
  for (int node = 0; node < kNodes; ++node) {
    for (int i = 0; i < side; ++i)
      waves(i, node) = std::polar(1.0, -2 * kPi * cutoff_ * coordinate(node) * (i - centre) / kSamplesPerPixel);
  }
  Grid<std::complex<double>> field({side, side});
  double open_nodes = 0;
  for (int row = 0; row < kNodes; ++row) {
    std::vector<std::complex<double>> line(side);
    for (int column = 0; column < kNodes; ++column) {
      const std::optional<double> phase = phase_at(coordinate(column), coordinate(row), index * kPlaneSpacingNm);
      if (!phase) continue;
      const std::complex<double> pupil = std::polar(1.0, *phase);
      open_nodes += 1;
      for (int x = 0; x < side; ++x) line[x] += pupil * waves(x, column);
    }
    for (int y = 0; y < side; ++y) {
      for (int x = 0; x < side; ++x) field(x, y) += line[x] * waves(y, row);
    }
  }
  Image intensity(field.size());
  for (size_t i = 0; i < field.area(); ++i)
    intensity[i] = static_cast<float>(std::norm(field[i]) * square(2 * cutoff_ / kNodes) / open_nodes);
  // Simpson's rule over the pixel.
  return planes_[index] =
             filter_separable(intensity, std::array{1 / 12.0F, 4 / 12.0F, 2 / 12.0F, 4 / 12.0F, 1 / 12.0F});
}

void PupilPainter::paint(double x, double y, double z_nm, double photons, Grid<double>& image) {
  const Pixel own{static_cast<int>(std::floor(x)), static_cast<int>(std::floor(y))};
  const Rect lit = Rect{own.x, own.y, 1, 1}.grown(radius_).clipped_to(image.size());
  const double u = (radius_ + 2 + own.x + 0.5 - x) * kSamplesPerPixel;
  const double v = (radius_ + 2 + own.y + 0.5 - y) * kSamplesPerPixel;
  const std::array across = cubic_weights(u - std::floor(u));
  const std::array down = cubic_weights(v - std::floor(v));
  const double depth = z_nm / kPlaneSpacingNm;
  for (const int index : {static_cast<int>(std::floor(depth)), static_cast<int>(std::floor(depth)) + 1}) {
    const double light = photons * (1 - std::abs(depth - index));
    if (light <= 0) continue;
    const Image& table = plane(index);
    for (int row = lit.y; row < lit.bottom(); ++row) {
      for (int j = 0; j < 4; ++j) {
        const float* line =
            table.row(static_cast<int>(v) + (row - own.y) * kSamplesPerPixel + j - 1) + static_cast<int>(u) - 1;
        for (int column = lit.x; column < lit.right(); ++column) {
          const float* at = line + (column - own.x) * kSamplesPerPixel;
          image(column, row) +=
              light * down[j] * (across[0] * at[0] + across[1] * at[1] + across[2] * at[2] + across[3] * at[3]);
        }
      }
    }
  }
}

}  // namespace sparseloc
