#include "calibrate/calibration.h"

#include "core/numeric.h"

namespace sparseloc {

PsfStack Calibration::psf_stack() const {
  if (pupil) return pupil->stack(pixel_size_nm).stretched(beads ? beads->z_scale : 1);
  return beads ? beads->psf.stretched(beads->z_scale) : fixed_psf_stack(Psf(psf, pixel_size_nm));
}

TrackModel Calibration::track_model(std::optional<double> fixed_background) const {
  return {pupil ? field.tabulate(*pupil, pixel_size_nm, beads ? beads->z_scale : 1) : DepthPsf(psf_stack()),
          camera.noise, fixed_background, camera.banding, measures_depth()};
}

DepthPsf Calibration::fiducial_psf() const {
  if (beads)
    return DepthPsf(
        beads->psf.stretched(pupil && pupil->sample_aperture > 0 ? 1 / pupil->stage_per_depth() : beads->z_scale));
  return DepthPsf(version < 3 ? psf_stack() : fixed_psf_stack(Psf(psf, pixel_size_nm)));
}

std::optional<double> Calibration::height_nm() const {
  if (!pupil || pupil->sample_aperture == 0) return std::nullopt;
  return std::abs((*pupil)[Pupil::height]) * pixel_size_nm / (*pupil)[Pupil::cutoff];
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
