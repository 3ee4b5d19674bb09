#pragma once

#include <span>
#include <vector>

#include "core/band_matrix.h"

namespace sparseloc {

/// What the molecules show along one axis, at the times of the path's nodes.
struct Sightings {
  struct One {
    uint32_t node;
    float weight;  ///< An inverse variance.
    float offset;  ///< From its event's weighted mean, in nm.
  };

  std::vector<One> all;             ///< Event by event, and in order of time.
  std::vector<uint32_t> starts{0};  ///< Of each event, and the end of the last.
  std::vector<bool> shows_steps;    ///< Whether an event's offsets were measured, and are to be believed.

  size_t events() const { return shows_steps.size(); }
  std::span<const One> of(size_t event) const { return {all.data() + starts[event], all.data() + starts[event + 1]}; }
};

/// What the events' neighbours say along one axis, as a quadratic about the present path.
struct Pulls {
  struct Spring {
    uint32_t first;
    uint32_t second;
    float stiffness;
  };

  std::vector<float> forces;  ///< How fast the log likelihood grows as the path rises under each event.
  std::vector<Spring> springs;
};

/// The stage's path along one axis. It is taken to be a random walk on top of a velocity that changes slowly, with a
/// few jumps. The sizes of the walk and of the changes are learned by their marginal likelihood (MacKay 1992).
class PathFit {
 public:
  /// `times` are increasing frame numbers, and `start` has the first guess at each.
  PathFit(std::vector<double> times, std::span<const double> start);

  double at(size_t node) const { return state_[2 * node]; }
  /// Its weighted mean during an event.
  double under(std::span<const Sightings::One> event) const;
  double walk_nm() const;
  void move(size_t node, double by_nm) { state_[2 * node] += by_nm; }

  /// One Newton step, of at most `reach_nm` at any node.
  void improve(const Sightings& sightings, const Pulls& pulls, double reach_nm);

  /// How strongly the last `improve` found that the step after `node` is no part of the walk: a squared normal score.
  double jump_score(size_t node) const { return jump_scores_[node]; }
  bool is_jump(size_t node) const { return is_jump_[node]; }
  void set_jump(size_t node, bool is_jump) { is_jump_[node] = is_jump; }

  /// The expected squared error at each node, apart from a shift of the whole path.
  std::vector<double> error_variances(const Sightings& sightings, const Pulls& pulls) const;

 private:
  using Vector = std::vector<double>;

  double step_variance(size_t node) const;
  template <typename Visit>
  void for_each_prior_term(Visit visit) const;
  BandMatrix local_part(const Sightings& sightings, const Pulls& pulls) const;
  Vector times_matrix(const Vector& state, const Sightings& sightings, std::span<const Pulls::Spring> springs) const;
  Vector solve(Vector rest, const Sightings& sightings, const Pulls& pulls, const BandMatrix& local,
               double tolerance) const;
  void learn(const BandMatrix& covariance);

  Vector times_;
  Vector state_;  ///< The offset and the velocity at each node in turn.
  std::vector<bool> is_jump_;
  std::vector<float> jump_scores_;
  double walk_variance_ = 0.1;   ///< That the offset gains in a frame, in square nm.
  double bend_variance_ = 1e-6;  ///< The same of the velocity.
};

}  // namespace sparseloc
