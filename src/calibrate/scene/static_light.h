#pragma once

#include "calibrate/sample.h"
#include "sampler/scenery.h"
#include "sampler/tracks/block_fit.h"

namespace sparseloc {

/// What a field shows when no molecule is lit, pixel by pixel.
struct StaticLight {
  Image levels;
  Image weights;  ///< Inverse variances, which allow for what molecules may have left in the levels; or zero.

  Image with_molecules{};  ///< The plain mean of the frames, where that was measured.

  /// The background map for these levels. Unless it `is_needed`, nothing if a smooth surface would do as well.
  /// Given an earlier map to `start` from, only the change is denoised, so that sharp detail is not worn down.
  std::optional<Image> to_map(const NoiseModel& noise, double psf_sigma, bool is_needed, const Image& start = {}) const;
};

/// Only blinking adds to a pixel's variance beyond the camera's noise. That excess, blurred a little, is in
/// proportion to the molecules' share of the mean image, and the factor shows in the fine detail of both.
StaticLight static_light_from_moments(const Sample& sample, const Camera& camera,
                                      const std::vector<Fiducial>& fiducials, double psf_sigma);

/// The mean of frames less the molecules that were found in them.
class StaticLightSums {
 public:
  explicit StaticLightSums(Size size)
      : background_(size), frames_(size), residual_(size), light_(size), weight_(size) {}

  void add(const BlockFit& fit);
  void add(const StaticLightSums& other);
  StaticLight result(double psf_sigma) const;

 private:
  Image background_;
  Image frames_;
  Image residual_;  ///< This and the next are weighted.
  Image light_;
  Image weight_;
};

}  // namespace sparseloc
