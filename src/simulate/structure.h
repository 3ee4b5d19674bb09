#pragma once

#include <array>
#include <vector>

#include "core/names.h"
#include "core/pairing.h"
#include "core/random.h"

namespace sparseloc {

enum class Scene { filaments, line_pairs, uniform, origami };

template <>
struct Names<Scene> {
  static constexpr std::array<std::string_view, 4> kNames{"filaments", "line-pairs", "uniform", "origami"};
};

/// What the simulated molecules are attached to. Lengths are in nm.
class Structure {
 public:
  struct Options {
    Scene scene = Scene::filaments;
    int lines = 7;               ///< Filaments, or pairs of lines.
    double separation_nm = 100;  ///< Between the lines of a pair.
    int origami = 20;
    double pitch_nm = 20;  ///< Of their grids of four by three sites.
  };

  Structure(const Options& options, Point field, Random& random);

  Point draw(Random& random) const;
  /// None unless the scene is of origami.
  const std::vector<Point>& sites() const { return sites_; }

 private:
  void add_filament(Random& random);
  void add_origami(const Options& options, Random& random);
  void add_line(Point from, Point to);

  Point field_;
  std::vector<Point> points_;  ///< Evenly spaced along all lines; none for uniform scatter.
  std::vector<Point> sites_;
};

}  // namespace sparseloc
