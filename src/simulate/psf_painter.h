#pragma once

#include "core/image.h"
#include "model/psf/psf_model.h"

namespace sparseloc {

/// Draws molecules straight from the PSF's formula. It shares no approximation with the solvers, so that
/// simulations can expose theirs.
class PsfPainter {
 public:
  /// `shape` is Gaussian or Airy, and `fwhm` is in pixels.
  PsfPainter(PsfShape shape, double fwhm);

  /// Adds the light of a molecule at (x, y) pixels from the image's outer corner.
  void paint(double x, double y, double photons, Grid<double>& image) const;

 private:
  double airy_light(double dx, double dy) const;

  double sigma_;
  int radius_;
  Grid<double> airy_;  ///< The light in a pixel, by its offset along both axes; empty for a Gaussian.
};

}  // namespace sparseloc
