#pragma once

#include <array>
#include <vector>

#include "core/image.h"
#include "core/localization.h"
#include "model/camera.h"

namespace sparseloc {

/// The part of the background that is too fine for a smooth surface, such as a cell's edge, at one time.
class BackgroundMap {
 public:
  BackgroundMap(Image levels, double psf_sigma);

  /// The map, scaled and shifted by a fraction of a pixel so that its detail best explains `values`.
  /// `weights` are inverse variances, or zero.
  Image fit(const Image& values, const Image& weights) const;

  /// The same for a frame that still has its molecules in it.
  Image fit_beneath(const Image& frame, const NoiseModel& noise) const;

  const Image& levels() const { return terms_[0]; }

 private:
  static constexpr size_t kTerms = 3;

  double psf_sigma_;
  std::array<Image, kTerms> terms_;    ///< The map and its two slopes.
  std::array<Image, kTerms> details_;  ///< The same without what a smooth surface could explain.
};

/// A background map that follows slow change.
struct BackgroundHistory {
  struct Epoch {
    double frame;  ///< The middle of the frames that it was learned from.
    Image levels;  ///< In ADU above the darkest place.
  };
  std::vector<Epoch> epochs;  ///< In order of time. None where the background is smooth.

  /// Straight between the epochs, and up to half a step beyond the outermost.
  Image at(double frame) const;
};

}  // namespace sparseloc
