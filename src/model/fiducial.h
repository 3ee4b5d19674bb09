#pragma once

#include <vector>

#include "core/localization.h"
#include "model/camera.h"
#include "model/depth_psf.h"

namespace sparseloc {

/// A bead, or any other spot that never blinks.
struct Fiducial {
  struct Knot {
    double frame;
    double x;  ///< In pixels of the full frame.
    double y;
  };
  std::vector<Knot> path;  ///< Roughly where it is, in order of time.
  float reach = 0;         ///< How far its light stands out from the noise, in pixels.
  float z = 0;             ///< The plane of the PSF that it is most like.

  /// Straight between the knots, in the coordinates of `region`.
  Place at(FrameNumber frame, Rect region) const;
};

struct FiducialFit {
  Place place;
  float light = 0;
  float blur = 0;           ///< A bead is not a point: the variance that its size adds to the PSF, in pixels squared.
  float uncertainty = 0;    ///< In pixels.
  float z_uncertainty = 0;  ///< In planes.
  float misfit = 0;
  bool is_seen = false;  ///< False if it has gone dark or left the frame.
};

/// Fits one spot on a flat level by Gauss-Newton steps from `start`. Pixels that other molecules light count less.
/// `frame` may have NaN.
FiducialFit fit_fiducial(const Image& frame, const DepthPsf& psf, const NoiseModel& noise, Place start,
                         bool free_depth);

/// Adds all of a bead's light, tails included, to `image`.
void draw_fiducial(const DepthPsf& psf, const FiducialFit& fit, Image& image);

}  // namespace sparseloc
