#pragma once

#include <memory>

#include "sampler/dynamics/track_dynamics.h"
#include "sampler/effort.h"
#include "sampler/moves/track_moves.h"

namespace sparseloc {

/// A Markov chain over the tracks of one block of frames. A sweep works through small boxes, which shift at random so
/// that none of their borders lasts. In each, `TrackDynamics` moves the tracks, and then `TrackMoves` changes their
/// number and their frames; the headers of those two give each acceptance ratio.
class TrackSampler {
 public:
  /// `fit` and `priors` must outlive this object. Call `adapt` or `set_density` before the first sweep.
  TrackSampler(BlockFit& fit, std::vector<Track> tracks, const TrackPriors& priors, Random random);
  TrackSampler(const TrackSampler&) = delete;
  TrackSampler& operator=(const TrackSampler&) = delete;

  /// Fits the background, the weights and the expected density to the current tracks, and shares out the effort of
  /// later sweeps among them. To be called again after the model or the priors change.
  void adapt(float temper = 1) { adapt(temper, false); }

  /// Replaces the density that `adapt` found.
  void set_density(MoleculeDensity density) { density_ = density; }

  void sweep(const SamplerOptions& options);

  /// Whether the spots are apart, bright and brief, on a smooth background. Then a start from their peaks leaves
  /// nothing but noise, unless they are very bright.
  bool settles_at_once() const;

  /// Runs the rounds of the warm-up.
  void warm_up(const SamplerOptions& options);

  /// Call `adapt` before the next sweep.
  void keep_only(std::vector<Track> some) {
    tracks_ = std::move(some);
    are_tracks_drawn_ = false;
  }

  const TrackPriors& priors() const { return priors_; }
  const MoleculeDensity& density() const { return density_; }
  /// Molecules in a frame for each square of the PSF's sigma, at the last `adapt`.
  double crowding() const { return crowding_; }
  /// Those in the chain.
  const std::vector<Track>& tracks() const { return tracks_; }
  /// Those that `adapt` has taken out of it, in a sparse block.
  const std::vector<Track>& set_aside() const { return set_aside_; }

 private:
  /// Where a track was at the last `adapt`, and how much of a full share of the moves it gets.
  struct Demand {
    float x;
    float y;
    float share;
  };

  /// Kept from one `adapt` to the next, for the memory that they have taken.
  struct Tools {
    Tools(TrackSampler& sampler, const PatchTable& moving)
        : box(sampler.fit_, moving, sampler.priors_, sampler.density_, sampler.random_), dynamics(box), moves(box) {}

    TrackBox box;
    TrackDynamics dynamics;
    TrackMoves moves;
    std::vector<std::vector<int>> groups;
  };

  /// A `touch_up` is for a block in which little has changed: it keeps the background, and seeks no new hints.
  void adapt(float temper, bool touch_up);
  void drop_ruled_out();
  float least_peak() const;
  void find_residual_peaks(float least);
  void share_out_effort(const std::vector<bool>& is_alone, const std::vector<bool>& are_plain);
  bool are_rims_below_noise();
  void run_trajectories(int steps);

  BlockFit& fit_;
  const TrackPriors& priors_;
  Random random_;
  MoleculeDensity density_;
  std::vector<Track> tracks_;
  std::vector<TrackBox::Momentum> momenta_;  ///< Of those, from one sweep to the next; or none.
  std::vector<Track> set_aside_;
  std::unique_ptr<Tools> tools_;
  /// Whether the residual belongs to the tracks, as it does after a sweep.
  bool are_tracks_drawn_;
  double crowding_ = 0;
  std::vector<Demand> demands_;
  std::vector<BirthHint> residual_peaks_;  ///< In order of frame.
  std::vector<BirthHint> hints_;
};

}  // namespace sparseloc
