#pragma once

#include <map>

#include "core/image.h"

namespace sparseloc {

/// Zernike terms in radians RMS.
struct Aberrations {
  double astigmatism = 0;
  double coma = 0;
  double spherical = 0;

  bool operator==(const Aberrations&) const = default;
};

/// Draws molecules at any depth by summing the diffraction integral of an oil objective directly. It shares no code
/// with the model that is fitted, so that simulations can expose its approximations.
class PupilPainter {
 public:
  /// `fwhm_nm` is that of the Airy pattern without aberrations.
  PupilPainter(double fwhm_nm, double pixel_size_nm, Aberrations aberrations);

  /// Adds the light of a molecule at (x, y) pixels from the image's outer corner.
  void paint(double x, double y, double z_nm, double photons, Grid<double>& image);

 private:
  const Image& plane(int index);

  double cutoff_;  ///< NA / wavelength, in cycles a pixel.
  double pixel_nm_;
  Aberrations aberrations_;
  int radius_;
  std::map<int, Image> planes_;  ///< The light in a pixel by its offset, worked out when first needed.
};

}  // namespace sparseloc
