#pragma once

#include <optional>

#include "core/numeric.h"
#include "model/priors/density_map.h"
#include "model/priors/histogram.h"
#include "model/priors/motion_priors.h"
#include "model/psf/depth_psf.h"
#include "model/track.h"

namespace sparseloc {

/// What is learned from a movie of how its molecules blink, how bright they are, and how deep they lie.
///
/// A track of three frames or more has a rate, the geometric mean of its middle frames. Those scatter log-normally
/// around it, and the first and last are any fraction of it. All histograms of light are over its logarithm.
struct TrackPriors {
  Histogram single;  ///< The light of a track of one frame.
  Histogram pair;    ///< The brighter frame of a track of two. The other is any fraction of it.
  Histogram rate;
  Histogram any_frame;               ///< The light in one frame of any track, for frames that are fitted alone.
  std::optional<Histogram> depth{};  ///< Over the PSF's planes, if it has several.
  float stays_first = 0;             ///< The chance that a track goes on after its first frame. Zero: frames alone.
  float stays_later = 0;             ///< The same after any later frame.
  float flicker = 0.2F;              ///< The standard deviation of the logarithm of the middle frames.
  DensityMap density{};
  /// The share of a molecule's light in each pixel that the PSF fails to predict, as when focus varies.
  double shape_error = 0;
  /// The part of the PSF's error that is the same in all frames of a track, and so does not average out: a pixel's
  /// standard deviation, relative to the geometric mean of its light and the brightest pixel's.
  double lasting_error = 0;
  double shift_error = 0;  ///< How far the PSF's error moves a molecule, in widths of its spot.
  /// Spots from this width on, in pixels, are light from too far out of focus to be placed. Zero sets no limit.
  float haze_width = 0;
  bool has_haze = false;  ///< Whether much light comes from there.
  float haze_light = 0;   ///< Up to this much of it can pass for a spot in focus.
  float wide_light = 0;   ///< Most wide spots with less light than this are pieces of haze, or of the background.
  std::optional<MotionPriors> motion{};  ///< If molecules move. Then the others are of lone frames, and of pieces.

  bool follows_tracks() const { return stays_first > 0; }
  /// Whether a molecule has only a place and a light to be found: no frames, no depth and no blur.
  bool is_simplest() const { return !follows_tracks() && !depth && !motion; }
  /// In frames.
  float mean_length() const { return 1 + stays_first / (1 - stays_later); }
  /// Of a molecule that is lit for most of a frame.
  float typical_light() const { return std::exp(any_frame.quantile(0.6F)); }
  /// Without `has_true_depths`, within the middle half of the planes, since those beyond hold mostly haze.
  DepthPsf::UsualDepths usual_depths(bool has_true_depths) const;

  /// For places in the coordinates of `region`.
  TrackPriors seen_from(Rect region) const;
  /// The same priors for frames that are fitted alone.
  TrackPriors for_lone_frames() const;
  /// The same priors for a PSF with one plane.
  TrackPriors without_depth() const;

  /// The logarithm of the expected number of tracks that are seen in `frames` of a block of `count`, for each that
  /// starts in a frame. Those that touch an end of the block may be longer than they seem.
  float log_weight(FrameSpan frames, int count) const;

  /// Of a track's lights; minus infinity where they are ruled out.
  float log_density(std::span<const float> lights) const;
  /// Its derivatives by two or more lights that are positive. False, with `slopes` untouched, where those are ruled
  /// out.
  bool find_slopes(std::span<const float> lights, float* slopes) const;
  /// That by the light of a track of one frame, to within a bin of its histogram.
  float rough_single_slope(float light) const { return (single.log_slope(rough_log(light)) - 1) / light; }
};

}  // namespace sparseloc
