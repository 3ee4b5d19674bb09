#include "analysis/registration.h"

#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr double kPixelNm = 20;

Size grid_for(std::span<const Localization> rows) {
  const auto extent = [&](double Localization::*axis) {
    const auto [low, high] = std::ranges::minmax_element(rows, {}, axis);
    return (*high).*axis - (*low).*axis;
  };
  const int side = std::max(extent(&Localization::x_nm), extent(&Localization::y_nm)) > 768 * kPixelNm ? 1024 : 512;
  return {side, side};
}

}  // namespace

Registration::Registration(std::span<const Localization> rows)
    : fft_(grid_for(rows)), filter_({fft_.size().width / 2 + 1, fft_.size().height}) {
  // Finer detail is the scatter of single molecules; coarser is illumination and the edge of the field.
  constexpr double kBlurNm = 14;
  constexpr double kBroadestNm = 80;
  for (int y = 0; y < filter_.height(); ++y) {
    for (int x = 0; x < filter_.width(); ++x) {
      const double frequency =
          std::hypot(Fft::frequency(x, fft_.size().width), Fft::frequency(y, fft_.size().height)) / kPixelNm;
      const auto gaussian = [&](double sigma) { return std::exp(-2 * square(kPi * sigma * frequency)); };
      filter_(x, y) = static_cast<float>(gaussian(kBlurNm) * std::sqrt(1 - gaussian(kBroadestNm)));
    }
  }
}

Spectrum Registration::transform(std::span<const Localization> rows,
                                 const std::function<Point(double)>& displacement) const {
  Image image(fft_.size());
  FrameNumber frame = 0;
  Point moved;
  for (const Localization& row : rows) {
    if (row.frame != frame) moved = displacement(frame = row.frame);
    deposit_wrapped(image, (row.x_nm - moved.x) / kPixelNm, (row.y_nm - moved.y) / kPixelNm, 1);
  }
  Spectrum spectrum = fft_.forward(image);
  for (size_t i = 0; i < spectrum.area(); ++i) spectrum[i] *= filter_[i];
  return spectrum;
}

Point Registration::shift_between(const Spectrum& first, const Spectrum& second, double reach_nm) const {
  Spectrum product = second;
  for (size_t i = 0; i < product.area(); ++i) product[i] *= std::conj(first[i]);
  const Image correlation = fft_.inverse(std::move(product));
  const int side = correlation.width();
  const auto at = [&](int x, int y) -> double { return correlation((x + side) & (side - 1), (y + side) & (side - 1)); };
  const int reach = std::min(static_cast<int>(reach_nm / kPixelNm), side / 2 - 1);
  Pixel peak;
  double highest = at(0, 0);
  for (int y = -reach; y <= reach; ++y) {
    for (int x = -reach; x <= reach; ++x) {
      if (at(x, y) > highest) std::tie(highest, peak) = std::pair(at(x, y), Pixel{x, y});
    }
  }
  // One Newton step on the paraboloid through the peak's neighbours.
  const auto [x, y] = peak;
  const Point slope{(at(x + 1, y) - at(x - 1, y)) / 2, (at(x, y + 1) - at(x, y - 1)) / 2};
  const double xx = at(x + 1, y) + at(x - 1, y) - 2 * highest;
  const double yy = at(x, y + 1) + at(x, y - 1) - 2 * highest;
  const double xy = (at(x + 1, y + 1) + at(x - 1, y - 1) - at(x + 1, y - 1) - at(x - 1, y + 1)) / 4;
  const double determinant = xx * yy - xy * xy;
  if (!(determinant > 0)) return {x * kPixelNm, y * kPixelNm};
  return {(x + std::clamp((xy * slope.y - yy * slope.x) / determinant, -1.0, 1.0)) * kPixelNm,
          (y + std::clamp((xy * slope.x - xx * slope.y) / determinant, -1.0, 1.0)) * kPixelNm};
}

}  // namespace sparseloc
