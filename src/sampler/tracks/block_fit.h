#pragma once

#include <optional>

#include "model/depth_psf.h"
#include "model/imaging_model.h"
#include "model/track.h"
#include "sampler/frame_data.h"
#include "simd/padded_image.h"

namespace sparseloc {

/// How frames arise from tracks. Shared by all blocks and threads.
struct TrackModel {
  DepthPsf psf;
  NoiseModel noise;
  std::optional<double> fixed_background;  ///< In ADU. Without it, each frame's is estimated.

  /// The standard deviation of a faint molecule's light, in focus and on a background of `level`.
  float light_noise(float level) const { return std::sqrt(noise.variance(level) / psf.at(psf.focus()).to_light); }
};

/// Consecutive frames, their backgrounds, and what is left of them after a set of tracks.
///
/// As in `FrameFit`, the likelihood is Gaussian, with weights that follow the fitted level between sweeps.
class BlockFit {
 public:
  /// `model` must outlive this object. It may be changed before an `update`.
  BlockFit(const TrackModel& model, std::vector<FrameData> frames);

  const TrackModel& model() const { return model_; }
  int frames() const { return static_cast<int>(frames_.size()); }
  Size size() const { return frames_.front().background.size(); }
  /// Where molecules may be: the frame, and a rim from which their light leaks in.
  Box domain() const { return domain_; }

  /// Draws all the light of `tracks` afresh, and fits the backgrounds and the weights to it.
  /// `temper` below one flattens the likelihood.
  void update(std::span<const Track> tracks, double shape_error, float temper);
  const std::shared_ptr<const BackgroundMap>& map() const { return frames_.front().data.map; }
  void set_map(const std::shared_ptr<const BackgroundMap>& map);

  /// Beyond the frame the weights are zero. A patch may be up to twice as large as the core.
  FitWindow window(int frame, const PsfPatch& patch) {
    Frame& own = frames_[frame];
    return {own.residual.at(patch.corner.x, patch.corner.y), own.weight.at(patch.corner.x, patch.corner.y),
            own.residual.stride(), patch.side()};
  }
  /// Puts a track's core into the model, or with `sign` -1 takes it out.
  void add(const Track& track, const PsfPatch& patch, float sign);
  /// sum(weight * a * b).
  float overlap(int frame, const PsfPatch& a, const PsfPatch& b);

  /// Whether the pixel under a track is in the frame, and used, all along it.
  bool shows_centre_of(const Track& track) const;

  const Image& background(int frame) const { return frames_[frame].background; }
  float background_at(int frame, float x, float y) const;
  /// The frame less its background; pixels that are left out are filled in from their neighbours.
  Image signal(int frame) const;
  /// The standard deviation of a typical pixel.
  double typical_noise(int frame) const;
  /// The residual under a filter that matches a spot, in its own standard deviations.
  Image matched_residual(int frame) const;

  struct PixelFit {
    Pixel pixel;
    float residual;
    float light;       ///< Of molecules.
    float background;  ///< Without beads.
    float variance;    ///< Of the noise.
    float weight;
  };

  template <typename Visit>
  void for_each_used_pixel(int frame, Visit visit) const {
    const Frame& own = frames_[frame];
    for (int y = 0; y < own.used.height(); ++y) {
      for (int x = 0; x < own.used.width(); ++x) {
        if (own.used(x, y) == 0) continue;
        const float residual = *own.residual.at(x, y);
        const float level = own.data.pixels(x, y) - residual;
        const float beads = own.data.beads.empty() ? 0 : own.data.beads(x, y);
        const float extra = own.data.extra_variance.empty() ? 0 : own.data.extra_variance(x, y);
        visit(PixelFit{{x, y},
                       residual,
                       level - own.background(x, y),
                       own.background(x, y) - beads,
                       model_.noise.variance(level) + extra,
                       *own.weight.at(x, y)});
      }
    }
  }

  /// In units of the camera's noise, and zero at the pixels that are left out.
  Image normalized_residual(int frame) const;
  ResidualSums residual_sums(int frame) const;

 private:
  struct Frame {
    FrameData data;
    Grid<char> used;
    Image background;  ///< With the beads.
    PaddedImage residual;
    PaddedImage weight;
  };

  void draw(std::span<const Track> tracks);
  bool is_in_view(const Track& track, const PsfPatch& core) const;
  void fit_backgrounds();
  void update_weights(Frame& frame, double shape_error, float temper) const;

  const TrackModel& model_;
  Box domain_;
  std::vector<Frame> frames_;
};

}  // namespace sparseloc
