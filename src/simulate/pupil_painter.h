#pragma once

#include <map>
#include <optional>

#include "core/image.h"

namespace sparseloc {

/// What the wavefront has beyond defocus. The first three are Zernike terms in radians RMS.
struct Aberrations {
  double astigmatism = 0;
  double coma = 0;
  double spherical = 0;
  bool double_helix = false;  ///< A mask of Fresnel zones with spiral phases (Prasad 2013).
  double height_nm = 0;       ///< Of the focus above the coverslip, in water. Zero is a sample like the oil.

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
  /// At a place in the unit pupil, for a molecule `z_nm` from the focus. Nothing for a ray that cannot leave the
  /// sample.
  std::optional<double> phase_at(double u, double v, double z_nm) const;

  double cutoff_;  ///< NA / wavelength, in cycles a pixel.
  double pixel_nm_;
  Aberrations aberrations_;
  int radius_;
  std::map<int, Image> planes_;  ///< The light in a pixel by its offset, worked out when first needed.
};

}  // namespace sparseloc
