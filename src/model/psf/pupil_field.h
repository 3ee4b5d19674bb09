#pragma once

#include "model/psf/depth_psf.h"
#include "model/psf/pupil.h"

namespace sparseloc {

/// How a pupil's main aberrations change over the field, each as a polynomial of the second degree.
struct PupilField {
  /// An objective's aberrations of the lowest order, which are those that depend most on the field.
  static constexpr std::array kTerms{Pupil::astigmatism_0, Pupil::astigmatism_45, Pupil::coma_x, Pupil::coma_y,
                                     Pupil::spherical};
  static constexpr size_t kShapes = 5;
  static constexpr double kLargestFactor = 1;
  using Shapes = std::array<double, kShapes>;

  /// Legendre's u, v, u^2, uv and v^2, where u and v run from -1 to 1 over the region. Their means are zero.
  Shapes shapes_at(double x, double y) const;
  Pupil at(Pupil mean, double x, double y) const;
  bool is_flat() const { return factors == decltype(factors){}; }

  /// As few zones as keep the change within each small.
  Zones zones() const;
  DepthPsf tabulate(const Pupil& mean, double pixel_size_nm, double z_scale = 1,
                    DepthPsf::UsualDepths usual = DepthPsf::kMiddleHalf) const;

  Rect region{0, 0, 1, 1};                      ///< In the full frame.
  std::array<Shapes, kTerms.size()> factors{};  ///< In radians RMS.
};

}  // namespace sparseloc
