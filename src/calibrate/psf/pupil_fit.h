#pragma once

#include "calibrate/priors/chains.h"
#include "model/psf/pupil_field.h"

namespace sparseloc {

/// Improves a pupil by damped Gauss-Newton steps on the residuals of chains.
///
/// With the molecules held, a step would be tiny, since their depths and lights have already made up for most of the
/// pupil's error. So each derivative first loses what a molecule can mimic by moving or by changing its light, and what
/// a flat background can; the chains then follow the step by themselves.
///
/// The pupil stays the same over the field until the residuals clearly ask for more.
class PupilFit {
 public:
  /// `fixed_fwhm` is in pixels. `held` terms stay as they start.
  PupilFit(Pupil start, Rect region, double pixel_size_nm, std::optional<double> fixed_fwhm,
           std::vector<Pupil::Term> held);

  /// Takes one step, and gives the chains the new PSF. True once the last few steps have had little left to gain.
  bool step(Chains& chains);

  const Pupil& pupil() const { return pupil_; }
  const PupilField& field() const { return field_; }

 private:
  void tabulate_derivatives(const Chains& chains, float noise_over_light);
  bool are_derivatives_stale() const;
  void hold_width();
  void hold_centre(const Histogram& depths);
  void advance(const std::vector<double>& step);

  Pupil pupil_;
  Pupil start_;
  Pupil tabulated_;  ///< Where the derivatives were taken.
  PupilField field_;
  bool varies_ = false;
  double pixel_size_nm_;
  std::optional<double> fixed_fwhm_;
  std::vector<Pupil::Term> held_;
  int steps_ = 0;
  int idle_steps_ = 0;
  std::vector<double> speed_;            ///< Of the pupil's terms, and then of the field's.
  std::vector<double> share_;            ///< How much of its step each term takes.
  std::vector<PatchTable> derivatives_;  ///< By each term, in units of its usual spread.
};

}  // namespace sparseloc
