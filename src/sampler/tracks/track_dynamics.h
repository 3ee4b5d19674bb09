#pragma once

#include "sampler/tracks/track_box.h"

namespace sparseloc {

/// Hamiltonian Monte Carlo (Duane et al. 1987) on the places and lights of a group of tracks, with their frames fixed.
/// A trajectory is accepted with the probability min(1, exp(-the rise in energy)).
///
/// Each step should suit its track's depth and light, but must not depend on them, or a trajectory could not be
/// reversed. So it depends on an anchor, drawn at random near the track, whose density joins the energy.
class TrackDynamics {
 public:
  explicit TrackDynamics(TrackBox& box);

  /// Tries one trajectory of about `steps` steps on these members of the box.
  void run(std::span<const int> group, int steps);

 private:
  using Lights = std::array<float, kMostBlockFrames>;

  /// Momenta are in units in which the mass is one, and the steps convert from those.
  struct Body {
    explicit Body(int side) : patch(side) {}

    Track track;
    PsfPatch patch;
    TableCell cell{};
    Place momentum;
    Place step;
    Place anchor;
    float anchor_level = 0;  ///< For the logarithm of the root mean square light.
    Lights light_momentum{};
    Lights light_step{};
    Lights prior_slope{};
  };

  void launch(Body& body, const TrackBox::Member& member, float boldness);
  void kick(Body& body, float share);
  float drift(Body& body);
  void drift_lights(Body& body, Track& moved) const;
  float replace(const Track& from, const PsfPatch& from_patch, const Track& to, const PsfPatch& to_patch);
  static double own_energy(const Body& body);

  TrackBox& box_;
  std::vector<Body> bodies_;
  PsfPatch spare_;
  AlignedVector<float> pull_;
};

}  // namespace sparseloc
