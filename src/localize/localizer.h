#pragma once

#include <array>

#include "calibrate/calibration.h"
#include "core/localization.h"
#include "sampler/frames/refine.h"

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

  bool is_refined() const { return solver == Solver::biconvex_refined; }
  bool is_iht() const { return solver == Solver::iht_constrained || solver == Solver::iht_penalized; }
  bool is_constrained() const { return solver == Solver::biconvex_constrained || solver == Solver::iht_constrained; }
  /// Throws when the solver lacks an option that it needs, or has one that it cannot use.
  void validate() const;
};

/// Counts that add up over frames.
struct FrameStats {
  ResidualSums residual;
  double blank_frames = 0;
  double unconverged_frames = 0;
  double seconds = 0;

  FrameStats& operator+=(const FrameStats& other);
};

struct FrameResult {
  std::vector<Localization> rows;
  FrameStats stats;
};

/// One frame from end to end. The result depends on the frame and its number alone, which is what makes threads,
/// shards and resumed runs agree. One object serves any number of threads.
class Localizer {
 public:
  /// Works on the part `region` of full frames. `fixed_background` is in ADU.
  Localizer(const Calibration& calibration, const SolverOptions& options, Rect region,
            std::optional<double> fixed_background);

  /// If `residual` is given, it receives what the fit leaves of the region, in units of the noise.
  FrameResult localize(const Image& frame, FrameNumber number, Image* residual = nullptr) const;

 private:
  void settle_background(FrameFit& fit) const;
  Estimate grid_estimate(Molecule molecule, const FrameFit& fit) const;
  Localization to_row(const Estimate& estimate, const FrameFit& fit, FrameNumber number) const;

  double pixel_size_nm_;
  Camera camera_;
  Rect region_;
  SolverOptions options_;
  Psf psf_;
  ImagingModel model_;
  FrameSolver solver_;
  std::optional<FrameSolver> background_solver_;
  std::optional<Priors> priors_;
};

}  // namespace sparseloc
