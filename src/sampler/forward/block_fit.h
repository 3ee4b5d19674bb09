#pragma once

#include "model/molecule.h"
#include "model/priors/track_priors.h"
#include "sampler/forward/block_background.h"
#include "sampler/forward/block_drift.h"

namespace sparseloc {

/// Consecutive frames, their backgrounds, and what is left of them after a set of tracks.
///
/// The likelihood is Gaussian, with weights that follow the fitted level between sweeps, which leads to the Poisson
/// maximum. They allow for the PSF's error as well as for the camera's noise.
class BlockFit {
 public:
  /// `model` must outlive this object. It may be changed before an `update`.
  BlockFit(const TrackModel& model, std::vector<FrameData> frames, BlockKind kind = BlockKind::dense);

  const TrackModel& model() const { return model_; }
  BlockKind kind() const { return kind_; }
  int frames() const { return static_cast<int>(frames_.size()); }
  Size size() const { return frames_.front().data.pixels.size(); }
  /// Where molecules may be: the frame, and a rim from which their light leaks in.
  Box domain() const { return domain_; }

  /// The most lasting error that the weights allow for in a frame. Beyond this, a molecule's own would hide it.
  static constexpr float kMostError = 0.1F;

  /// How wrong the PSF may be; see `TrackPriors`.
  struct Allowance {
    double shape_error = 0;
    double lasting_error = 0;
    float usual_length = 1;  ///< Of a track, in frames.
  };

  /// To be called when the PSF has changed, since its patches may have grown.
  void make_room();

  /// Draws all the light of `tracks` afresh, and fits the backgrounds and the weights to it.
  /// `temper` below one flattens the likelihood.
  void update(std::span<const Track> tracks, const Allowance& allowance, float temper);
  /// The same with the backgrounds as they are.
  void redraw(std::span<const Track> tracks, const Allowance& allowance) { draw_all(tracks, allowance, 1, {}); }
  const BackgroundMap* map(int frame) const { return frames_[frame].background.map(); }
  /// To be followed by an `update`.
  void set_map(int frame, std::shared_ptr<const BackgroundMap> map) {
    frames_[frame].background.set_map(std::move(map));
  }

  /// Measures the motion that long tracks share, and moves each track to where it is in the block's middle. To be
  /// followed by an `update`, which draws each frame's share of that motion.
  /// Returns the χ² of that change for the track that it matters most to.
  double follow_drift(std::span<Track> tracks);
  /// How far a molecule is in `frame` from its track's place.
  Point drift_at(float frame) const { return drift_.at(time_of(frame)); }

  /// Beyond the frame the weights are zero. A patch may be up to twice as large as the core.
  FitWindows windows(FrameSpan frames, const PsfPatch& patch) {
    return {&residuals_[frames.first],
            &weights_[frames.first],
            frames.length(),
            patch.corner.y * stride_ + patch.corner.x,
            stride_,
            patch.side()};
  }
  FitWindow window(int frame, const PsfPatch& patch) { return windows({frame, frame}, patch)[0]; }
  /// Changes the lights of a patch. Returns the rise in minus the log-likelihood.
  float relight(const PsfPatch& patch, FrameSpan frames, const FrameValues& from, const FrameValues& to) {
    return kernels().exchange_track(patch.row(0), &from[frames.first], patch.row(0), &to[frames.first],
                                    windows(frames, patch));
  }
  /// Has the pixels under a spot fetched, while other work goes on.
  void prefetch(Place place, FrameSpan frames) const;
  /// The same in a track's frames, and in the one beyond each end.
  void prefetch(const Track& track) const { prefetch(track.place, {track.frames.first - 1, track.frames.last + 1}); }
  /// sum(weight * a * b).
  float overlap(int frame, const PsfPatch& a, const PsfPatch& b);

  /// Whether the pixel under a track is in the frame, and used, all along it.
  bool shows_centre_of(const Track& track) const;

  Image background(int frame) const { return frames_[frame].background.image(); }

  Image background_beyond_map(int frame) const { return frames_[frame].background.beyond_map(); }
  /// About how many numbers the smooth surface that the frames share took at the last `update`.
  double surface_freedom() const { return surface_freedom_; }
  float background_at(int frame, float x, float y) const;
  /// The standard deviation of a faint track's light in one frame.
  float noise_of(const Track& track) const;
  /// How many standard deviations this much light stands above the noise, and the errors of all other light.
  float significance(int frame, Place place, float light);
  /// How far the residual draws a spot that has been fitted, in pixels.
  Point pull_on(int frame, Place place, float light);
  /// The frame less its background; pixels that are left out are filled in from their neighbours.
  Image signal(int frame) const;
  /// The standard deviation of a typical pixel.
  double typical_noise(int frame) const;
  /// In standard deviations, with all that is allowed for.
  Image whitened_residual(int frame) const;
  /// The residual under a filter that matches a spot, in its own standard deviations.
  Image matched_residual(int frame) const;
  /// One pixel of that.
  float matched_residual(int frame, Pixel pixel) const;

  struct PixelFit {
    Pixel pixel;
    float residual;
    float light;     ///< Of molecules.
    float variance;  ///< Of the noise.
    float weight;
  };

  template <typename Visit>
  void for_each_used_pixel(int frame, Visit visit) const {
    const Frame& own = frames_[frame];
    FrameBackground::Rows backgrounds(own.background);
    const NoiseModel noise = model_.noise;
    for (int y = 0; y < own.used.height(); ++y) {
      const float* background = backgrounds.at(y);
      const char* used = own.used.row(y);
      const float* pixels = own.data.pixels.row(y);
      const float* residual = own.residual.at(0, y);
      const float* weight = own.weight.at(0, y);
      const float* extra = own.data.extra_variance.empty() ? nullptr : own.data.extra_variance.row(y);
      for (int x = 0, width = own.used.width(); x < width; ++x) {
        if (used[x] == 0) continue;
        const float level = pixels[x] - residual[x];
        const float variance = noise.variance(level) + (extra != nullptr ? extra[x] : 0);
        visit(PixelFit{{x, y}, residual[x], level - background[x], variance, weight[x]});
      }
    }
  }

  /// In units of the camera's noise, and zero at the pixels that are left out.
  Image normalized_residual(int frame) const;
  ResidualSums residual_sums(int frame, Rect part) const;

 private:
  struct Frame {
    FrameData data;
    Grid<char> used;
    bool has_gaps;
    FrameBackground background;
    PaddedImage residual;
    PaddedImage weight;
  };

  /// A track with its patches, while its frames are drawn.
  struct Lit {
    const Track* track = nullptr;
    PsfPatch core;
    PsfPatch tails;
    bool has_tails = false;
  };

  double time_of(float frame) const { return frame - (frames() - 1) / 2.0; }
  std::vector<float> matched_taps() const;
  int needed_margin() const;
  void find_origins();
  void draw_all(std::span<const Track> tracks, const Allowance& allowance, float temper,
                const std::function<void(Frame&)>& after_each);
  void draw(int index, std::span<const Lit* const> lit, const Allowance& allowance, float temper);
  void add_light(const Lit& lit, int index, const Allowance& allowance);
  bool is_in_view(const Track& track, const PsfPatch& core) const;
  void settle_row(Frame& frame, int y, const float* background, float shape_error, float temper) const;

  const TrackModel& model_;
  BlockKind kind_;
  Box domain_;
  int margin_;  ///< Of the padded images.
  std::vector<Frame> frames_;
  std::vector<float*> residuals_;  ///< Pixel (0, 0) of each frame's, like the next.
  std::vector<const float*> weights_;
  ptrdiff_t stride_ = 0;
  BlockDrift drift_;
  PsfPatch moved_;                 ///< A core where the drift has taken it.
  std::array<PsfPatch, 2> spare_;  ///< Kept for their memory.
  double surface_freedom_ = 0;
};

}  // namespace sparseloc
