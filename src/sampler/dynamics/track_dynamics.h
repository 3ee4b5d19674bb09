#pragma once

#include "sampler/moves/track_box.h"

namespace sparseloc {

/// Hamiltonian Monte Carlo (Duane et al. 1987) on the places and lights of a group of tracks, with their frames fixed.
/// A trajectory is accepted with the probability min(1, exp(-the rise in energy)).
///
/// Each step should suit its track's depth and light, but must not depend on them, or a trajectory could not be
/// reversed. So it depends on an anchor, drawn at random near the track, whose density joins the energy.
/// The anchors also decide which tracks are so close that they have to move together, and for how many steps.
///
/// A track keeps part of its momentum for its next trajectory (Horowitz 1991), so that a crowd goes on along its loose
/// directions rather than wandering to and fro. A trajectory that is refused turns the momentum round.
class TrackDynamics {
 public:
  explicit TrackDynamics(TrackBox& box);

  /// Tries one trajectory for each knot among these members of the box. The tightest get about `steps` steps
  /// at a usual brightness.
  void run(std::span<const int> group, int steps);

 private:
  /// Momenta are in units in which the mass is one, and the steps convert from those.
  struct Body {
    Track track;
    PsfPatch* patch = nullptr;  ///< The member's at first, and then each of `drawn` in turn.
    std::array<PsfPatch, 2> drawn;
    TableCell cell{};
    FourFloats place{};  ///< This and the next three have x, y and z.
    FourFloats momentum{};
    FourFloats step{};
    FourFloats anchor{};
    float anchor_level = 0;    ///< For the logarithm of the root mean square light.
    float anchor_squares = 0;  ///< The sum of the squares of lights at that level.
    float least_light = 0;
    float most_light = 0;
    float log_prior = 0;
    FrameValues light_momentum{};
    FrameValues light_step{};
    FrameValues prior_slope{};
    FrameValues forces{};
    FrameValues lights_before{};
    PatchSlopes slopes{};
    const PsfPatch* patch_before = nullptr;
  };

  /// A member of the box, with its anchor.
  struct Anchored {
    int member;
    Place anchor;
    FrameSpan frames;
    float width;  ///< Of a spot at the anchor.
  };

  float closeness(const Anchored& a, const Anchored& b) const;
  void run_knot(std::span<const Anchored> knot, int usual_steps, float tightness);
  void launch(Body& body, const Anchored& anchored, float boldness);
  static std::array<float, 4> momentum_of(const Body& body, float sign);
  void kick(std::span<Body> bodies, float share);
  float drift(std::span<Body> bodies);
  void drift_lights(Body& body) const;
  double own_energy(const Body& body) const;

  TrackBox& box_;
  float anchor_pixels_;
  FourFloats stiffness_;  ///< The inverse variances of the anchor's place.
  float least_single_light_;
  std::vector<Anchored> anchored_;
  std::vector<Body> bodies_;
  PsfPatch spare_;
  AlignedVector<float> pull_;
};

}  // namespace sparseloc
