#pragma once

#include "calibrate/sample.h"
#include "sampler/forward/block_fit.h"

namespace sparseloc {

/// What a field shows when no molecule is lit, pixel by pixel.
struct StaticLight {
  Image levels;
  Image weights;  ///< Inverse variances, which allow for what molecules may have left in the levels; or zero.

  Image with_molecules{};  ///< The plain mean of the frames, where that was measured.

  /// Gives no weight to the spots that are as sharp as the PSF, which may be molecules that have stayed lit.
  void pass_over_spots(const NoiseModel& noise, double psf_sigma);
};

/// Only blinking adds to a pixel's variance beyond the camera's noise. That excess, blurred a little, is in
/// proportion to the molecules' share of the mean image, and the factor shows in the fine detail of both.
StaticLight static_light_from_moments(const Sample& sample, const Camera& camera, double psf_sigma);

/// The mean of what the molecules and the present background leave of some frames.
class LeftoverSums {
 public:
  explicit LeftoverSums(Size size)
      : residual_(size), light_(size), handed_(size), weight_(size), surface_(size), frames_(size) {}

  /// Adds one frame, which lies at `place`. `handed` is the light of tracks that count as left over too.
  void add(const BlockFit& fit, int frame, const Image& handed, Rect place);
  /// A frame's smooth surface can make up for the map, so the two would drift apart, unless the map takes over what
  /// the surfaces have in common. This adds the surface of a frame that is seen whole.
  void add_surface(const BlockFit& fit, int frame, Rect place);
  void add(const LeftoverSums& other, Rect place);
  StaticLight result(double psf_sigma) const;
  bool has_seen(size_t pixel) const { return weight_[pixel] > 0; }

 private:
  Image residual_;  ///< This and the next two are weighted.
  Image light_;
  Image handed_;
  Image weight_;
  Image surface_;
  Image frames_;
};

}  // namespace sparseloc
