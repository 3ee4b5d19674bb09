#pragma once

#include <optional>

#include "core/names.h"
#include "grid/frame_solver.h"
#include "sampler/effort.h"

namespace sparseloc {

enum class Solver { biconvex_refined, biconvex_constrained, biconvex_penalized, iht_constrained, iht_penalized };

template <>
struct Names<Solver> {
  static constexpr std::array<std::string_view, 5> kNames{"biconvex-refined", "biconvex-constrained",
                                                          "biconvex-penalized", "iht-constrained", "iht-penalized"};
};

struct SolverOptions {
  Solver solver = Solver::biconvex_refined;
  std::optional<int> k{};
  std::optional<double> lambda{};
  std::optional<double> rho{};
  int upsample = 4;
  Engine engine = Engine::tuned;
  Effort effort = Effort::normal;
  bool independent_frames = false;
  bool all_frames = false;  ///< Also those that cannot be resolved.

  bool is_refined() const { return solver == Solver::biconvex_refined; }
  bool is_iht() const { return solver == Solver::iht_constrained || solver == Solver::iht_penalized; }
  bool is_constrained() const { return solver == Solver::biconvex_constrained || solver == Solver::iht_constrained; }

  /// Throws when the solver lacks an option that it needs, or has one that it cannot use.
  void validate() const;

  FrameSolver::Options for_grid() const;
};

}  // namespace sparseloc
