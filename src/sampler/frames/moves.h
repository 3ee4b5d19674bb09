#pragma once

#include <vector>

#include "core/random.h"
#include "model/priors/priors.h"
#include "sampler/frames/frame_fit.h"

namespace sparseloc {

/// Reversible-jump Metropolis-Hastings moves (Green 1995) on the molecules inside one box, with all others fixed.
/// The target is the frame's likelihood times a Poisson process of molecules with independent brightness.
///
/// A move is accepted with the probability min(1, L(new) prior(new) / (L(old) prior(old)) * r), and its opposite with
/// 1 / r. N counts the molecules without the one that is added, and c the neighbours that a move can choose among.
///
/// | Move         | r                                                                            |
/// |--------------|------------------------------------------------------------------------------|
/// | nudge        | the range of the step in light there, over that of the step back             |
/// | shift a pair | s (1 - s) / (s' (1 - s')) * c before / c after, where s is the first's share |
/// | split, merge | light * N / ((N + 1) c q(s) q(the vector between them))                      |
/// | birth, death | the box's area / ((N + 1) q(light))                                          |
class Moves {
 public:
  /// All must outlive this object.
  Moves(FrameFit& fit, const BrightnessPrior& brightness, const MoleculeDensity& density, Random& random);

  /// Makes `count` attempts on `molecules`, which are those in `box`, and appends the outcome to `result`.
  /// For the chain to stay exact, `count` must not depend on them.
  void run(Box box, std::span<const Molecule> molecules, int count, std::vector<Molecule>& result);

 private:
  struct Member {
    Molecule molecule;
    float prior;  ///< MoleculeDensity at its place times the density of its light; zero outside the box.
  };
  struct Neighbour {
    int index = -1;
    int choices = 0;
  };

  void nudge();
  void shift_pair();
  void split_or_merge() { random_.below(2) == 0 ? split() : merge(); }
  void birth_or_death() { random_.below(2) == 0 ? birth() : death(); }
  void split();
  void merge();
  void birth();
  void death();

  int size() const { return static_cast<int>(members_.size()); }
  Member make_member(Molecule molecule) const;
  void remove(int index);
  Neighbour pick_neighbour(int index);
  int count_neighbours(Molecule centre, int skipped, int also_skipped) const;
  float split_odds(const Member& whole, const Member& first, const Member& second, int count, int neighbours) const;
  float birth_odds(const Member& born, int count) const;
  bool accept(std::span<const Molecule> changes, float odds);

  FrameFit& fit_;
  const BrightnessPrior& brightness_;
  const MoleculeDensity& density_;
  Random& random_;
  float sigma_;
  float reach_;  ///< Molecules closer than this are neighbours.
  Precision precision_;
  Box box_;
  std::vector<Member> members_;
  std::vector<int> nearby_;
};

}  // namespace sparseloc
