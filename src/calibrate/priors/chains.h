#pragma once

#include "calibrate/sample.h"
#include "grid/frame_solver.h"
#include "sampler/forward/scenery.h"
#include "sampler/motion/motion_fit.h"
#include "sampler/track_sampler.h"

namespace sparseloc {

/// The frames in each run that calibration learns on.
inline constexpr int kRunLength = 14;

/// Some consecutive frames of a part of the field.
struct Piece {
  Rect part;
  FrameRange run;
};

/// Pieces from all over a movie, each with its own Markov chain, under one model and one set of priors.
/// Changing those between rounds, to suit the chains' current tracks, is stochastic expectation-maximization.
class Chains {
 public:
  /// Where and how the chains' frames are read.
  struct Frames {
    const FrameSource& source;
    const FramePreparer& preparer;
    std::vector<Piece> pieces;
  };

  /// `model` and `priors` are in the full frame's coordinates. Where they follow no tracks, each frame is a chain.
  /// The chains start from a solution on the grid with `grid_psf`.
  Chains(const Frames& frames, TrackModel model, TrackPriors priors, const Psf& grid_psf);
  Chains(const Chains&) = delete;
  Chains& operator=(const Chains&) = delete;

  /// Adapts each chain to the model, and sweeps it.
  void run_round(float temper = 1);
  void warm_up(const SamplerOptions& options);

  /// Fits the priors to the current tracks that are molecules. Without `has_true_depths`, as from beads, a depth only
  /// stands for a shape of the spot, and the outermost for all that is wider.
  void learn_priors(bool has_true_depths);

  /// Under a smooth map, close pairs on a thin structure seem unlikely, and the prior of lone frames drifts to fewer,
  /// brighter molecules. So each half of the chains on a part gets a sharp map of the other half's molecules, where
  /// none vouches for itself.
  void sharpen_density();
  /// Takes up the scenery's present maps. Tracks that they may have taken over are removed, until the next round finds
  /// again any that were real.
  void renew_maps(const std::function<bool(const Track&, int chain)>& is_taken_over);

  /// The score cannot tell motion: it is content with tracks that overlap in time, which give a molecule two rows.
  bool show_motion();

  /// The consensus of chains on lone frames, run by run.
  std::vector<SpotRun> find_spot_runs();
  /// From zero where molecules are alone, to one where a chain is slow to tell them apart.
  double crowdedness() const;
  /// Then the rounds are short, and the molecules go on coming apart for many of them.
  bool is_crowd_on_lone_frames() const { return !priors.follows_tracks() && !priors.motion && crowdedness() > 0.5; }
  /// The same, with one PSF.
  bool is_simplest_crowd() const { return is_crowd_on_lone_frames() && priors.is_simplest(); }

  int64_t tracks() const;
  int64_t rows() const;
  int count() const { return static_cast<int>(chains_.size()); }
  Rect region() const { return region_; }
  const Piece& piece(int chain) const { return chains_[chain]->piece; }
  BlockFit& fit(int chain) { return chains_[chain]->fit; }
  const BlockFit& fit(int chain) const { return chains_[chain]->fit; }
  const TrackSampler& sampler(int chain) const { return chains_[chain]->sampler; }
  const std::vector<Track>& tracks_of(int chain) const { return sampler(chain).tracks(); }

  TrackModel model;
  TrackPriors priors;

 private:
  struct Chain {
    Chain(const Chains& owner, Piece where, std::vector<FrameData> frames, const FrameSolver& solver, Random random);

    void follow(const Chains& owner);

    Piece piece;
    TrackModel model;  ///< This and the next are the owner's, in the piece's coordinates.
    TrackPriors priors;
    BlockFit fit;
    TrackSampler sampler;
    std::shared_ptr<const DensityMap> sharp_map{};
  };

  const FramePreparer& preparer_;
  Rect region_;
  std::optional<float> last_level_;  ///< A crowd's mean logarithm of the light, when the priors were last learned.
  std::function<void()> stop_if_asked_;
  std::vector<std::unique_ptr<Chain>> chains_;
};

/// Broad priors to start from, for molecules of about `typical_light` that can be seen down to `least_light`.
TrackPriors first_priors(float least_light, float typical_light, const DepthPsf& psf, double persistence);

}  // namespace sparseloc
