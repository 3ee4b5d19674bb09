#pragma once

#include <vector>

#include "core/linear_algebra.h"
#include "model/psf/psf_model.h"

namespace sparseloc {

/// A function of one coordinate, known through its integral over any interval.
class Profile {
 public:
  /// `masses[i]` is the integral from start + i * step to start + (i + 1) * step.
  Profile(const std::vector<double>& masses, double start, double step);

  double integral(double from, double to) const { return cumulative(to) - cumulative(from); }

 private:
  double cumulative(double position) const;

  std::vector<double> sums_;
  double start_;
  double step_;
};

/// A PSF as a short sum of separable terms, which lets one fast path serve every shape.
/// Lengths are in camera pixels from the molecule, and the whole PSF holds one photon.
class Psf {
 public:
  struct Term {
    Profile across;
    Profile down;
  };
  static constexpr int kMaxTerms = 6;

  Psf(const PsfModel& model, double pixel_size_nm);

  const std::vector<Term>& terms() const { return terms_; }
  /// FWHM / 2.355, whatever the shape.
  double sigma() const { return sigma_; }
  /// The PSF is taken as zero further than this along either axis.
  double radius() const { return radius_; }

  /// The light that falls in a square of the given side, centred at (x, y).
  double light_in_square(double x, double y, double side) const;
  /// The width at half the central value, as the geometric mean over both axes.
  double measure_fwhm() const;

 private:
  void add_terms(const Grid<double>& masses, double left, double top, double step);
  void set_gaussian();
  void set_radial(const std::function<double(double)>& intensity, double radius);
  void set_image(const Image& image, double step);

  std::vector<Term> terms_;
  double sigma_;
  double radius_ = 0;
};

}  // namespace sparseloc
