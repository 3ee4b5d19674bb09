#include "calibrate/calibration.h"

#include "core/numeric.h"

namespace sparseloc {

PsfStack Calibration::psf_stack() const {
  if (pupil) return pupil->stack(pixel_size_nm);
  if (!beads) return fixed_psf_stack(Psf(psf, pixel_size_nm));
  PsfStack stack = beads->psf;
  stack.first_z_nm *= beads->z_scale;
  stack.z_step_nm *= beads->z_scale;
  return stack;
}

TrackModel Calibration::track_model(std::optional<double> fixed_background) const {
  return {pupil ? field.tabulate(*pupil, pixel_size_nm) : DepthPsf(psf_stack()), camera.noise, fixed_background,
          camera.banding, measures_depth()};
}

DepthPsf Calibration::fiducial_psf() const {
  return DepthPsf(beads || version < 3 ? psf_stack() : fixed_psf_stack(Psf(psf, pixel_size_nm)));
}

std::string Calibration::psf_name() const {
  if (pupil) return "pupil";
  return beads ? "beads" : name_of(psf.shape);
}

double Calibration::fwhm_nm() const {
  if (!beads && (!pupil || origins.fwhm == Origin::given)) return psf.fwhm_nm;
  return std::round(100 * psf_stack().fwhm() * pixel_size_nm) / 100;
}

Psf Calibration::grid_psf() const {
  // Spots that are a little too wide make fewer pieces, and a Gaussian is the fastest.
  constexpr double kWidening = 1.05;
  return {{PsfShape::gaussian, kWidening * psf.fwhm_nm}, pixel_size_nm};
}

}  // namespace sparseloc
