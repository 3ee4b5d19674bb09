#pragma once

#include <array>
#include <vector>

#include "core/image.h"
#include "core/localization.h"
#include "model/camera/camera.h"
#include "model/scene/trajectory.h"

namespace sparseloc {

/// The part of the background that is too fine for a smooth surface, such as a cell's edge, at one time.
class BackgroundMap {
 public:
  static constexpr size_t kTerms = 3;
  /// How much a frame adds of the map and of its two slopes, beyond the map as it is.
  using Factors = std::array<float, kTerms>;

  BackgroundMap(Image levels, double psf_sigma);

  /// Better factors, given the `residual` that the present ones leave beside a smooth surface. `weights` are inverse
  /// variances, or zero, and the rows of both lie `stride` apart.
  Factors refit(Factors factors, const float* residual, const float* weights, ptrdiff_t stride) const;

  /// First factors, for a frame less the map, which still has its molecules in it above `floor`.
  Factors fit_beneath(Image rest, const Image& floor, NoiseModel noise) const;

  /// Adds `share` times the map, and the `factors` times its terms.
  void add_to(Image& image, float share, Factors factors) const;

  const Image& levels() const { return terms_[0]; }

 private:
  double psf_sigma_;
  std::array<Image, kTerms> terms_;    ///< The map and its two slopes.
  std::array<Image, kTerms> details_;  ///< The same without what a smooth surface could explain.
};

/// A background map that moves with the sample, and follows slow change.
struct BackgroundHistory {
  struct Epoch {
    double frame;  ///< The middle of the frames that it was learned from.
    Image levels;  ///< In ADU above the darkest place, over the `extent`.
  };
  std::vector<Epoch> epochs;  ///< In order of time. None where the background is smooth.
  Rect extent{};              ///< All that a frame ever shows, in the coordinates of one that has not moved.
  Trajectory drift{};         ///< How far the sample has moved.

  /// The `part` of a full frame when the sample has moved by `shift`: straight between the epochs, and up to half a
  /// step beyond the outermost.
  Image at(double frame, Rect part, Point shift) const;
  /// Where the `part` of a full frame lies in the epochs' levels, to the nearest pixel.
  Rect place_of(Rect part, FrameNumber frame) const;
};

}  // namespace sparseloc
