#pragma once

#include <vector>

#include "core/localization.h"
#include "model/camera/camera.h"
#include "model/psf/depth_psf.h"
#include "model/scene/trajectory.h"

namespace sparseloc {

/// A bead, or any other spot that never blinks.
struct Fiducial {
  Trajectory path;                         ///< Roughly where it is, in the full frame.
  float reach = 0;                         ///< How far its light stands out from the noise, in pixels.
  float z = 0;                             ///< The plane of the PSF that it is most like.
  FrameRange frames{1, kLastFrameNumber};  ///< From when it lands until it leaves.
  float light = 0;                         ///< Its usual light.
  /// Its measured image less the PSF, for each unit of light, centred on the middle pixel. It holds what makes a bead
  /// no molecule: its size, its colour, and any others that touch it.
  Image own_shape{};
  /// How far its pixels stray from that image, beyond their noise; in the unit of `TrackPriors::lasting_error`.
  float error = 0.025F;

  /// In the coordinates of `region`.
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

/// Fits one bead on a flat level by Gauss-Newton steps from `start`. Pixels that other molecules light count less.
/// `frame` may have NaN.
FiducialFit fit_fiducial(const Image& frame, const Image& variances, const DepthPsf& psf, const Fiducial& bead,
                         Place start, bool free_depth);

/// Adds `sign` times the light that the PSF gives a spot, tails included, to `image`.
void draw_spot(const DepthPsf& psf, const FiducialFit& fit, Image& image, float sign = 1);

/// Adds `shape`, with its middle pixel's centre moved to `place`, to `image`.
void draw_shape(const Image& shape, Place place, float light, Image& image);

}  // namespace sparseloc
