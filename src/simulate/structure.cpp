#include "simulate/structure.h"

#include <complex>
#include <random>

#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr double kPointSpacingNm = 5;
/// About the spread of antibody labels around a microtubule.
constexpr double kLabelSpreadNm = 8;
/// The share of the field that lines leave free on each side.
constexpr double kMargin = 0.05;

}  // namespace

Structure::Structure(const Options& options, Point field, Random& random) : field_(field) {
  if (options.scene == Scene::origami) add_origami(options, random);
  for (int line = 0; line < options.lines; ++line) {
    if (options.scene == Scene::filaments) add_filament(random);
    if (options.scene != Scene::line_pairs) continue;
    // Slanted, so that the lines cross the pixel grid at every phase.
    const double x = field.x * (line + 1) / (options.lines + 1);
    const double slant = 0.1 * field.x / (options.lines + 1);
    const double half_gap = options.separation_nm / 2 * std::hypot(1, 2 * slant / ((1 - 2 * kMargin) * field.y));
    for (const double side : {-half_gap, half_gap}) {
      add_line({x + side - slant, kMargin * field.y}, {x + side + slant, (1 - kMargin) * field.y});
    }
  }
}

/// Each lies somewhere in a square of its own, so that no two touch.
void Structure::add_origami(const Options& options, Random& random) {
  const auto side = static_cast<int>(std::ceil(std::sqrt(options.origami)));
  for (int copy = 0; copy < options.origami; ++copy) {
    const auto along = [&](int square, double length) {
      return length * (kMargin + (1 - 2 * kMargin) * (square + 0.5 + 0.3 * random.symmetric()) / side);
    };
    const Point middle{along(copy % side, field_.x), along(copy / side, field_.y)};
    const std::complex<double> turn = std::polar(options.pitch_nm, kPi * random.symmetric());
    for (const double across : {-1.5, -0.5, 0.5, 1.5}) {
      for (const double down : {-1, 0, 1}) {
        const std::complex<double> offset = turn * std::complex(across, down);
        sites_.push_back({middle.x + offset.real(), middle.y + offset.imag()});
      }
    }
  }
}

void Structure::add_line(Point from, Point to) {
  const int steps = 1 + static_cast<int>(std::hypot(to.x - from.x, to.y - from.y) / kPointSpacingNm);
  for (int i = 0; i <= steps; ++i)
    points_.push_back({from.x + (to.x - from.x) * i / steps, from.y + (to.y - from.y) * i / steps});
}

/// A gently winding curve through a point near the middle, followed both ways to the margin.
void Structure::add_filament(Random& random) {
  const Point start{field_.x * (0.5 + 0.3 * random.symmetric()), field_.y * (0.5 + 0.3 * random.symmetric())};
  const double heading = kPi * random.uniform();
  const double swing = 0.2 + 0.4 * random.uniform();
  const double wavelength = std::min(field_.x, field_.y) * (0.8 + random.uniform());
  const double phase = kPi * random.symmetric();
  const auto is_inside = [&](Point p) {
    return std::abs(p.x / field_.x - 0.5) < 0.5 - kMargin && std::abs(p.y / field_.y - 0.5) < 0.5 - kMargin;
  };
  for (const double step : {kPointSpacingNm, -kPointSpacingNm}) {
    double length = 0;
    for (Point p = start; is_inside(p); length += step) {
      points_.push_back(p);
      const double angle = heading + swing * std::sin(phase + 2 * kPi * length / wavelength);
      p = {p.x + step * std::cos(angle), p.y + step * std::sin(angle)};
    }
  }
}

Point Structure::draw(Random& random) const {
  if (!sites_.empty()) return sites_[random.below(static_cast<int>(sites_.size()))];
  if (points_.empty()) return {field_.x * random.uniform(), field_.y * random.uniform()};
  std::normal_distribution<double> label(0, kLabelSpreadNm);
  const Point anchor = points_[random.below(static_cast<int>(points_.size()))];
  return {anchor.x + label(random), anchor.y + label(random)};
}

}  // namespace sparseloc
