#pragma once

#include "sampler/moves/exchange.h"

namespace sparseloc {

/// A place in one frame where a faint molecule may well be, so that births are tried there more often.
struct BirthHint {
  float x;
  float y;
  int frame;
};

/// The reversible-jump moves on the tracks of one box. Each is an `Exchange`, and is given here with its ratio r.
/// The opposite move has 1 / r. N counts the tracks without the one that is added, and c the neighbours among which
/// the opposite move would choose.
///
/// - Birth, death: a track of one frame.
///       r = 1 / ((N + 1) q(x, y, frame) q(z))
/// - Extend, trim: one frame more, perhaps with light from a neighbour.
///       r = 1
/// - Take over, hand back: k frames more, which a neighbour has too. That gives way by a share s of their distance.
///       r = c_before q(k back) q(s given the lights) / (c q(k) q(s) (1 - s)^2)
/// - Cut, join: two tracks in turn, a small step d apart.
///       r = N (length - 1) / ((N + 1) c q(d))
/// - Split, merge: a second track within the frames of the first, d away.
///       r = N / ((N + 1) c q(frames) q(d) q(z))
///   Where the first gives way by a share s of d, and its depth changes from z to z', r gains the factor
///       q(s given the lights) q(z given z') / (q(s) q(z' given z))
/// - Swap: two neighbours trade their first or their last frames.
///       r = c_before / c
/// - Jump in depth: to the mirror image about the focus, or to a depth from the prior.
///       r = 1, or q(z) / q(z')
/// - Turn: to a depth from the prior, with one of the PSF's lobes staying where one was.
///       r = q(z) / q(z')
///
/// Most splits and merges would give lights that the prior all but rules out. So an attempt is followed through only
/// with a chance p that its lights decide, and r gains the factor p(back) / p.
class TrackMoves {
 public:
  explicit TrackMoves(TrackBox& box);

  /// Makes `count` attempts. For the chain to stay exact, neither that nor the hints may depend on the tracks.
  void run(int count, std::span<const BirthHint> hints);

 private:
  /// How precisely a frame shows the light of an isolated molecule.
  struct Precision {
    float shot_variance = 0;  ///< For each unit of light.
    float background_variance = 0;

    /// The standard deviation, relative to the light.
    float of(float light) const { return std::sqrt(shot_variance * light + background_variance) / light; }
  };
  struct Neighbour {
    int index = -1;
    int choices = 0;
  };

  void birth_or_death() { coin() ? birth() : death(); }
  void cut_or_join() { coin() ? cut() : join(); }
  void split_or_merge() { coin() ? split() : merge(); }
  void birth();
  void death();
  void extend_or_trim();
  void take_over_or_hand_back();
  void cut();
  void join();
  void split();
  void merge();
  void swap_ends();

  void jump_in_depth();
  void turn_about_lobe();

  bool coin() { return random_.below(2) == 0; }
  bool is_followed_through(float log_chance) { return quick_log(random_.uniform()) < log_chance; }
  float log_chance_of_split(const Track& whole, FrameSpan shared) const;
  float log_chance_of_merge(const Track& first, const Track& second) const;
  bool is_full() const;
  Neighbour pick(std::span<const int> candidates);
  float log_birth_ratio(const Track& born, int others) const;
  float step_scale(const Track& before, const Track& after) const;
  float log_cut_ratio(const Track& before, const Track& after, int others, int choices) const;
  float log_split_ratio(const Track& whole, const Track& first, const Track& second, int others, int choices) const;
  float log_giving_way_ratio(const Track& whole, const Track& first, const Track& second, float share) const;
  static float log_take_over_ratio(const Track& taker, const Track& giver, FrameSpan taken, bool at_end, float share);
  float draw_depth_near(float z);
  float depth_density_near(float z, float from) const;

  TrackBox& box_;
  Random& random_;
  Exchange exchange_;
  float reach_ = 0;  ///< Tracks closer than this are neighbours. It is drawn anew for each attempt.
  std::vector<void (TrackMoves::*)()> menu_;  ///< Each attempt draws one entry.
  std::span<const BirthHint> hints_;
  Precision precision_;
  float log_chance_of_parting_;  ///< Of any cut or split.
};

}  // namespace sparseloc
