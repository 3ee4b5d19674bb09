#pragma once

#include "analysis/drift/path_data.h"

namespace sparseloc {

/// The stage's path along one axis.
///
/// A path that is free in every frame can draw any events together, and their overlap then seems to confirm it. So the
/// molecules are dealt into two halves. Each gets a path of its own, along which only the other half is ever moved.
class PathFit {
 public:
  static constexpr size_t kBeads = 2;

  /// `times` are increasing frame numbers, and `start` has the first guess at each.
  PathFit(std::vector<double> times, std::span<const double> start);

  /// Of the halves 0 and 1, and of `kBeads`.
  PathData& data(size_t part) { return data_.at(part); }
  const PathData& data(size_t part) const { return data_.at(part); }
  const PathVector& path_without(size_t half) const { return half_paths_.at(1 - half); }
  const PathVector& path() const { return path_; }
  double at(size_t node) const { return path_[2 * node]; }
  const PathPrior& prior() const { return prior_; }

  void move(size_t node, double by_nm);
  /// Gives a node the offset of another.
  void level(size_t node, size_t with);
  void set_jump(size_t node, bool is_jump) { prior_.is_jump[node] = is_jump; }

  /// Fits the paths to the data as they are, by at most `reach_nm` at any node. Returns the scores of
  /// `PathPrior::learn`.
  std::vector<float> improve(double reach_nm);

  /// The expected squared error at each node, apart from a shift of the whole path.
  std::vector<double> error_variances() const;

 private:
  PathPrior prior_;
  std::array<PathData, 3> data_;
  PathVector path_;
  std::array<PathVector, 2> half_paths_;
};

}  // namespace sparseloc
