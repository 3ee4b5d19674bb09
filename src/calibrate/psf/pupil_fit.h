#pragma once

#include "calibrate/priors/chains.h"
#include "model/pupil.h"

namespace sparseloc {

/// Improves a pupil by damped Gauss-Newton steps on the residuals of chains.
///
/// With the molecules held, a step would be tiny, since their depths and lights have already made up for most of the
/// pupil's error. So each derivative first loses what a molecule can mimic by moving or by changing its light, and what
/// a flat background can; the chains then follow the step by themselves.
class PupilFit {
 public:
  /// `fixed_fwhm` is in pixels.
  PupilFit(Pupil start, double pixel_size_nm, std::optional<double> fixed_fwhm);

  /// Takes one step, and gives the chains the new PSF. True once the last few steps have had little left to gain.
  bool step(Chains& chains);

  const Pupil& pupil() const { return pupil_; }

 private:
  void tabulate_derivatives(const Chains& chains, float noise_over_light);
  void hold_width();

  Pupil pupil_;
  Pupil start_;
  double pixel_size_nm_;
  std::optional<double> fixed_fwhm_;
  int steps_ = 0;
  int idle_steps_ = 0;
  std::array<double, Pupil::kTerms> speed_{};
  std::array<double, Pupil::kTerms> share_{};  ///< How much of its step each term takes.
  std::vector<PatchTable> derivatives_;        ///< By each term, in units of its usual spread.
};

}  // namespace sparseloc
