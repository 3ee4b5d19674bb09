#pragma once

#include <initializer_list>

#include "sampler/moves/track_box.h"

namespace sparseloc {

/// The step that every move shares: up to two tracks of a box are exchanged for up to two others.
///
/// A move proposes only places and frames. In the frames that it names, the new tracks' lights n' are drawn from a
/// Gaussian q that follows the likelihood, so that an overlapping pair shares its light out as the pixels demand.
/// The exchange is accepted with the probability
///
///     min(1, L(new) prior(new) q(n) / (L(old) prior(old) q(n')) * r),
///
/// where r is the move's own ratio of proposal densities (Green 1995).
class Exchange {
 public:
  explicit Exchange(TrackBox& box);

  /// Draws the lights of `proposed` in the frames `redrawn`; in the others they must be set. False if the result is
  /// ruled out. A negative index in `old` is passed over.
  bool propose(std::initializer_list<int> old, std::initializer_list<const Track*> proposed, FrameSpan redrawn);

  /// To be called when anything else has changed the box or the fit.
  void forget();

  /// With the lights that were drawn.
  const Track& proposed(int index) const { return new_.tracks.at(index); }

  /// Makes the exchange last proposed, or not. `log_ratio` is the logarithm of r.
  void decide(float log_ratio);

 private:
  static constexpr int kSlots = 4;

  /// With the old tracks taken out, minus the log-likelihood of one frame is n' gram n / 2 - pull' n.
  struct Quadratic {
    std::array<float, kSlots> pull;
    std::array<std::array<float, kSlots>, kSlots> gram;
  };

  /// The tracks before or after. Those in the same place share the slot of one patch.
  struct Side {
    int count = 0;
    std::array<Track, 2> tracks;
    std::array<int, 2> slots{};

    bool is_lit(int index, int frame) const { return index < count && tracks[index].frames.contains(frame); }
  };

  /// A Gaussian that stands in for the prior of one light.
  struct Guess {
    float mean;
    float precision;
  };

  /// The two lights of a frame: the first as it is, and the second given the first.
  struct LightPair {
    std::array<float, 2> mean;
    std::array<float, 2> precision;
    float coupling;  ///< How far the second falls as the first rises.
  };

  /// Few exchanges are accepted, so what was measured of a member in a frame usually still holds.
  struct Remembered {
    Projection projection{};

    uint32_t version = 0;
  };

  Projection project(int slot, int frame);
  void assign_slots();
  void measure(int frame);
  float misfit(const Side& side) const;
  LightPair posterior(const Side& side, int frame, std::array<Guess, 2> guesses) const;
  std::array<Guess, 2> guess_rates(const Side& side) const;
  float weigh_lights(Side& side, bool draw);
  void commit();

  TrackBox& box_;
  Guess broad_;
  std::array<int, 2> old_indices_{};
  Side old_;
  Side new_;
  int slot_count_ = 0;
  std::array<const PsfPatch*, kSlots> patches_{};
  std::array<PsfPatch, 2> drawn_;
  FrameSpan redrawn_;
  FrameSpan changed_;
  std::array<Quadratic, kMostBlockFrames> frames_{};
  std::array<float, 2> log_priors_{};
  float log_odds_ = 0;
  std::vector<std::array<Remembered, kMostBlockFrames>> remembered_;  ///< By member and frame.
  std::array<uint32_t, kMostBlockFrames> versions_{};                 ///< Of each frame; they rise with every change.
};

}  // namespace sparseloc
