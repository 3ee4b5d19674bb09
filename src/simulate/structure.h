#pragma once

#include <array>
#include <vector>

#include "core/names.h"
#include "core/pairing.h"
#include "core/random.h"

namespace sparseloc {

enum class Scene { filaments, line_pairs, uniform };

template <>
struct Names<Scene> {
  static constexpr std::array<std::string_view, 3> kNames{"filaments", "line-pairs", "uniform"};
};

/// What the simulated molecules are attached to. Lengths are in nm.
class Structure {
 public:
  struct Options {
    Scene scene = Scene::filaments;
    int lines = 7;               ///< Filaments, or pairs of lines.
    double separation_nm = 100;  ///< Between the lines of a pair.
  };

  Structure(const Options& options, Point field, Random& random);

  Point draw(Random& random) const;

 private:
  void add_filament(Random& random);
  void add_line(Point from, Point to);

  Point field_;
  std::vector<Point> points_;  ///< Evenly spaced along all lines; none for uniform scatter.
};

}  // namespace sparseloc
