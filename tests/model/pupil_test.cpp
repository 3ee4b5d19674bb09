#include <gmock/gmock.h>

#include <cmath>
#include <complex>

#include "core/numeric.h"
#include "model/psf/pupil.h"

namespace sparseloc::testing {
namespace {

/// The mean over a camera pixel at this offset.
template <typename Light>
double over_pixel(double x, double y, Light light) {
  constexpr int kSteps = 12;
  double sum = 0;
  for (int i = 0; i < kSteps; ++i) {
    for (int j = 0; j < kSteps; ++j)
      sum += light(std::hypot(x + (i + 0.5) / kSteps - 0.5, y + (j + 0.5) / kSteps - 0.5));
  }
  return sum / square(kSteps);
}

TEST(Pupil, IsTheAiryPatternInFocus) {
  for (const double fwhm : {2.2, 3.0, 5.0}) {
    const Pupil pupil = Pupil::ideal(fwhm);
    const PsfStack stack = pupil.stack(100, 1, Pupil::kDepthRange);
    const double cutoff = pupil[Pupil::cutoff];
    const auto airy = [&](double radius) {
      const double v = 2 * kPi * cutoff * radius;
      return kPi * square(cutoff * 2 * std::cyl_bessel_j(1, v) / v);
    };
    // The model's light sums to one on its grid, where the pattern has a few percent in rings further out.
    const double scale = stack.planes[0](stack.centre(), stack.centre()) / over_pixel(0, 0, airy);
    EXPECT_NEAR(scale, 1.02, 0.02);
    for (int x = 0; x < 14; ++x) {
      EXPECT_NEAR(stack.planes[0](stack.centre() + x, stack.centre() + x / 2) / scale,
                  over_pixel(x * stack.step, std::floor(x / 2.0) * stack.step, airy), 0.005 * over_pixel(0, 0, airy))
          << fwhm;
    }
    EXPECT_NEAR(stack.fwhm() / fwhm, 1, 0.02);
  }
}

// On the axis the field is the integral of exp(2 pi i z w) 2 w dw, for w = sqrt(1 / aperture^2 - r^2).
TEST(Pupil, HasTheClosedFormAlongTheAxis) {
  const Pupil pupil = Pupil::ideal(12);
  const PsfStack stack = pupil.stack(100, 21, Pupil::kDepthRange);
  const double top = 1 / pupil[Pupil::aperture];
  for (int plane = 11; plane < 21; ++plane) {
    const std::complex<double> k(0, 2 * kPi * stack.z_nm(plane) * pupil[Pupil::cutoff] / 100);
    const auto antiderivative = [&](double w) { return 2.0 * std::exp(k * w) * (w / k - 1.0 / (k * k)); };
    const auto on_axis = [&](int index) { return stack.planes[index](stack.centre(), stack.centre()); };
    EXPECT_NEAR(on_axis(plane) / on_axis(10), std::norm(antiderivative(top) - antiderivative(std::sqrt(top * top - 1))),
                0.02);
  }
}

}  // namespace
}  // namespace sparseloc::testing
