// Calibrates on a made-up movie, then localizes a frame with one molecule at a known place.
#include <sparseloc/sparseloc.h>

#include <cmath>
#include <iostream>
#include <random>

namespace {

constexpr int kSide = 32;

/// A spot of about 2,000 photons at (x, y) pixels, on a background of 30.
std::vector<float> expose(double x, double y, std::mt19937& random) {
  std::vector<float> pixels;
  for (int row = 0; row < kSide; ++row) {
    for (int column = 0; column < kSide; ++column) {
      const double distance = std::hypot(column + 0.5 - x, row + 0.5 - y) / 1.3;
      const int photons = std::poisson_distribution<int>(30 + 190 * std::exp(-distance * distance / 2))(random);
      pixels.push_back(static_cast<float>(100 + 2 * photons));
    }
  }
  return pixels;
}

}  // namespace

int main() {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> place(4, kSide - 4);
  std::vector<std::vector<float>> movie(200);
  std::vector<sparseloc::FrameView> views;
  for (std::vector<float>& frame : movie) {
    frame = expose(place(random), place(random), random);
    views.push_back({frame, kSide, kSide});
  }
  const auto microscope = sparseloc::Microscope::calibrate(views, {.pixel_size_nm = 100});
  std::cout << "FWHM " << microscope.fwhm_nm() << " nm\n";

  const std::vector<float> frame = expose(12.3, 20.6, random);
  const std::vector<sparseloc::Emitter> found = microscope.localize({frame, kSide, kSide}, 1);
  for (const sparseloc::Emitter& emitter : found)
    std::cout << "molecule at " << emitter.x_nm << ", " << emitter.y_nm << " nm\n";
  return found.size() == 1 && std::hypot(found[0].x_nm - 1230, found[0].y_nm - 2060) < 25 ? 0 : 1;
}
