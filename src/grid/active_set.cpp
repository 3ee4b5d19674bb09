#include "grid/active_set.h"

#include <limits>
#include <utility>

namespace sparseloc {
namespace {

/// A length given in PSF widths, in fine pixels.
int fine_length(const Operator& a, double sigmas) {
  return std::max(1, static_cast<int>(std::lround(sigmas * std::max(a.psf().sigma(), 0.7) * a.grid().upsample)));
}

}  // namespace

ActiveSetXStep::ActiveSetXStep(const DirectOperator& a, const Image& d, XStepOptions options)
    : a_(a),
      ridge_(1 / options.c),
      tolerance_(options.tolerance),
      tile_side_(round_up(fine_length(a, 6), 8)),
      margin_(fine_length(a, 1.5)),
      search_side_(fine_length(a, 1.8)),
      influence_(static_cast<int>(std::ceil(2 * a.psf().radius() * a.grid().upsample))),
      residual_(a.pad(d)),
      tiles_({divide_up(a.grid().size().width, tile_side_), divide_up(a.grid().size().height, tile_side_)}) {}

Solution ActiveSetXStep::advance(const SparseVector& u, double rho) {
  constexpr int kMaxPasses = 2000;
  set_costs(u, rho);
  Solution solution;
  // Empty tiles seldom gain an atom once the first passes are over, so they wait until the others have settled.
  while (visit_unsettled(solution.iterations < 2) || visit_unsettled(true)) {
    if (++solution.iterations < kMaxPasses) continue;
    solution.termination = Termination::iteration_limit;
    break;
  }
  solution.x = x_ = collect_x();
  return solution;
}

/// True if there was any tile to visit.
bool ActiveSetXStep::visit_unsettled(bool also_empty) {
  bool visited = false;
  for (int y = 0; y < tiles_.height(); ++y) {
    for (int x = 0; x < tiles_.width(); ++x) {
      if (!tiles_(x, y).unsettled || (tiles_(x, y).atoms.empty() && !also_empty)) continue;
      visited = true;
      visit({x, y});
    }
  }
  return visited;
}

Rect ActiveSetXStep::tiles_over(Rect fine) const {
  const Rect inside = fine.clipped_to(a_.grid().size());
  const Pixel first{inside.x / tile_side_, inside.y / tile_side_};
  return {first.x, first.y, divide_up(inside.right(), tile_side_) - first.x,
          divide_up(inside.bottom(), tile_side_) - first.y};
}

/// Rebuilds the atoms for a new step, and unsettles the tiles whose problem has changed.
void ActiveSetXStep::set_costs(const SparseVector& u, double rho) {
  const float previous_rho = std::exchange(rho_, static_cast<float>(rho));
  const bool cheaper = rho_ < previous_rho;
  Grid<std::vector<Atom>> previous(tiles_.size());
  for (size_t i = 0; i < tiles_.area(); ++i) {
    previous[i] = tiles_[i].atoms;
    tiles_[i].atoms.clear();
    tiles_[i].unsettled |= cheaper;
  }
  for_each_in_union(x_, u, [&](uint32_t index, float x, float u_value) {
    const Atom atom{a_.grid().pixel(index), x, static_cast<float>(rho * (1 - u_value) - ridge_ * x)};
    tile_at(atom.fine).atoms.push_back(atom);
    const auto& old = previous(atom.fine.x / tile_side_, atom.fine.y / tile_side_);
    const auto same = std::find_if(old.begin(), old.end(), [&](const Atom& other) { return other.fine == atom.fine; });
    if (atom.cost != (same != old.end() ? same->cost : previous_rho)) tile_at(atom.fine).unsettled = true;
  });
}

void ActiveSetXStep::visit(Pixel tile_place) {
  Tile& tile = tiles_(tile_place.x, tile_place.y);
  const Rect region =
      Rect{tile_place.x * tile_side_, tile_place.y * tile_side_, tile_side_, tile_side_}.clipped_to(a_.grid().size());
  tile.unsettled = false;
  a_.correlate(residual_, region, correlation_);
  const bool atoms_violate = gather_own_atoms(tile, region);
  const bool others_violate = add_violators(tile, region);
  if (!atoms_violate && !others_violate) return;

  variables_.clear();
  for (size_t i = 0; i < tile.atoms.size(); ++i) variables_.push_back({&tile.atoms[i], own_slopes_[i]});
  gather_margin_atoms(tile, region);
  minimize_over_variables();
  std::erase_if(tile.atoms, [&](const Atom& atom) { return atom.x == 0 && atom.cost == rho_; });
}

/// Reads the slopes of the tile's atoms, and hides them from the search. True if any of them is in violation.
bool ActiveSetXStep::gather_own_atoms(Tile& tile, Rect region) {
  own_slopes_.clear();
  bool violation = false;
  for (const Atom& atom : tile.atoms) {
    float& correlation = correlation_.values[(atom.fine.y - region.y) * correlation_.stride + atom.fine.x - region.x];
    const double slope = correlation - atom.cost - ridge_ * atom.x;
    violation |= (atom.x > 0 ? std::abs(slope) : slope) > tolerance_;
    own_slopes_.push_back(slope);
    correlation = std::numeric_limits<float>::lowest();
  }
  return violation;
}

/// Makes an atom of the worst violator in each small square of the tile. True if there was any.
bool ActiveSetXStep::add_violators(Tile& tile, Rect region) {
  const size_t known = tile.atoms.size();
  const int stride = correlation_.stride;
  float* peaks = at_least(peaks_, 2 * static_cast<size_t>(stride));
  float* peak_rows = peaks + stride;
  const auto threshold = static_cast<float>(rho_ + tolerance_);
  for (int top = 0; top < region.height; top += search_side_) {
    kernels().column_peaks(&correlation_.values[static_cast<size_t>(top) * stride],
                           {stride, std::min(search_side_, region.height - top), stride}, peaks, peak_rows);
    for (int left = 0;; left += search_side_) {
      left += kernels().find_above(peaks + left, region.width - left, threshold);
      if (left >= region.width) break;
      const auto x =
          static_cast<int>(std::max_element(peaks + left, peaks + std::min(left + search_side_, region.width)) - peaks);
      tile.atoms.push_back({{region.x + x, region.y + top + static_cast<int>(peak_rows[x])}, 0, rho_});
      own_slopes_.push_back(peaks[x] - rho_);
    }
  }
  return tile.atoms.size() > known;
}

/// Nearly parallel columns on either side of a border must move together, or convergence crawls.
void ActiveSetXStep::gather_margin_atoms(const Tile& tile, Rect region) {
  const Rect window = region.grown(margin_);
  const Rect around = tiles_over(window);
  for (int y = around.y; y < around.bottom(); ++y) {
    for (int x = around.x; x < around.right(); ++x) {
      if (&tiles_(x, y) == &tile) continue;
      for (Atom& atom : tiles_(x, y).atoms) {
        if (atom.x == 0 || !window.contains(atom.fine)) continue;
        variables_.push_back({&atom, a_.dot_column(atom.fine, residual_) - atom.cost - ridge_ * atom.x});
      }
    }
  }
}

void ActiveSetXStep::minimize_over_variables() {
  const int size = static_cast<int>(variables_.size());
  qp_.reset(size);
  columns_.clear();
  for (const Variable& variable : variables_) columns_.push_back(a_.gram().column(variable.atom->fine));
  a_.gram().tabulate(columns_, qp_.hessian_row(0), qp_.stride());
  for (int i = 0; i < size; ++i) {
    qp_.hessian_row(i)[i] = 1 + ridge_;
    qp_.x(i) = variables_[i].atom->x;
    qp_.slope(i) = variables_[i].slope;
  }
  qp_.solve(tolerance_ / 2);
  Pixel low{std::numeric_limits<int>::max(), std::numeric_limits<int>::max()};
  Pixel high{-1, -1};
  for (int i = 0; i < size; ++i) {
    Atom& atom = *variables_[i].atom;
    const auto x = static_cast<float>(qp_.x(i));
    if (x == atom.x) continue;
    a_.add_column(atom.fine, atom.x - x, residual_);
    atom.x = x;
    low = {std::min(low.x, atom.fine.x), std::min(low.y, atom.fine.y)};
    high = {std::max(high.x, atom.fine.x), std::max(high.y, atom.fine.y)};
  }
  if (high.x >= 0) unsettle_around({low.x, low.y, high.x - low.x + 1, high.y - low.y + 1});
}

void ActiveSetXStep::unsettle_around(Rect changed) {
  const Rect around = tiles_over(changed.grown(influence_));
  for (int y = around.y; y < around.bottom(); ++y) {
    for (int x = around.x; x < around.right(); ++x) tiles_(x, y).unsettled = true;
  }
}

SparseVector ActiveSetXStep::collect_x() const {
  SparseVector x;
  for (const Tile& tile : tiles_) {
    for (const Atom& atom : tile.atoms) {
      if (atom.x > 0) x.push_back({a_.grid().index(atom.fine), atom.x});
    }
  }
  std::sort(x.begin(), x.end(), [](const SparseEntry& p, const SparseEntry& q) { return p.index < q.index; });
  return x;
}

}  // namespace sparseloc
