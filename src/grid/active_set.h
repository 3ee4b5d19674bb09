#pragma once

#include "grid/direct_operator.h"
#include "grid/small_qp.h"
#include "grid/x_step.h"

namespace sparseloc {

/// The x-step by a tiled active-set method, in time proportional to the number of molecules.
///
/// One residual image is kept. A visit to a tile looks for fine pixels in it that violate the optimality
/// conditions, and minimizes exactly over those and the non-zeros in and around it. A tile is visited again only
/// when something near it has changed, and the step ends when no tile is in violation.
class ActiveSetXStep final : public XStep {
 public:
  /// `a` must outlive this object.
  ActiveSetXStep(const DirectOperator& a, const Image& d, XStepOptions options);

  Solution advance(const SparseVector& u, double rho) override;

 private:
  /// A fine pixel that is non-zero, or whose cost differs from the plain rho.
  struct Atom {
    Pixel fine;
    float x = 0;
    float cost = 0;  ///< Its linear coefficient: rho (1 - u) - previous x / c.
  };
  struct Tile {
    std::vector<Atom> atoms;
    bool unsettled = true;
  };
  struct Variable {
    Atom* atom;
    double slope;
  };

  Tile& tile_at(Pixel fine) { return tiles_(fine.x / tile_side_, fine.y / tile_side_); }
  Rect tiles_over(Rect fine) const;
  void set_costs(const SparseVector& u, double rho);
  bool visit_unsettled(bool also_empty);
  void visit(Pixel tile_place);
  bool gather_own_atoms(Tile& tile, Rect region);
  bool add_violators(Tile& tile, Rect region);
  void gather_margin_atoms(const Tile& tile, Rect region);
  void minimize_over_variables();
  void unsettle_around(Rect changed);
  SparseVector collect_x() const;

  const DirectOperator& a_;
  double ridge_;
  double tolerance_;
  int tile_side_;  ///< This and the next three are in fine pixels.
  int margin_;
  int search_side_;
  int influence_;
  PaddedImage residual_;
  Grid<Tile> tiles_;
  SparseVector x_;
  float rho_ = 0;

  DirectOperator::RegionValues correlation_;
  AlignedVector<float> peaks_;
  std::vector<double> own_slopes_;
  std::vector<Variable> variables_;
  std::vector<Gram::Column> columns_;
  SmallQp qp_;
};

}  // namespace sparseloc
