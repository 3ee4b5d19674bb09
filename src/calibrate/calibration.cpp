#include "calibrate/calibration.h"

#include "core/numeric.h"

namespace sparseloc {

const LearnedPupil* Calibration::pupil() const {
  const auto* measured = std::get_if<BeadPsf>(&depth_psf);
  return measured != nullptr && measured->refined ? &*measured->refined : std::get_if<LearnedPupil>(&depth_psf);
}

const BeadCalibration* Calibration::beads() const {
  const auto* measured = std::get_if<BeadPsf>(&depth_psf);
  return measured != nullptr ? &measured->stack : nullptr;
}

void Calibration::set_pupil(const std::optional<LearnedPupil>& pupil) {
  if (auto* measured = std::get_if<BeadPsf>(&depth_psf)) {
    measured->refined = pupil;
  } else {
    depth_psf = pupil ? decltype(depth_psf)(*pupil) : std::monostate();
  }
}

PsfStack Calibration::psf_stack() const {
  if (!has_depth()) return fixed_psf_stack(Psf(psf, pixel_size_nm));
  return (pupil() ? pupil()->mean.stack(pixel_size_nm) : beads()->psf).stretched(beads() ? beads()->z_scale : 1);
}

TrackModel Calibration::track_model(std::optional<double> fixed_background, bool spots_are_apart) const {
  DepthPsf::UsualDepths usual = tracks ? tracks->usual_depths(measures_depth()) : DepthPsf::kMiddleHalf;
  usual.are_sparse = spots_are_apart;
  return {pupil() ? pupil()->field.tabulate(pupil()->mean, pixel_size_nm, beads() ? beads()->z_scale : 1, usual)
                  : DepthPsf(psf_stack(), usual),
          camera.noise, fixed_background, camera.banding, measures_depth()};
}

DepthPsf Calibration::fiducial_psf() const {
  if (!beads()) return DepthPsf(fixed_psf_stack(Psf(psf, pixel_size_nm)));
  return DepthPsf(beads()->psf.stretched(height_nm() ? 1 / pupil()->mean.stage_per_depth() : beads()->z_scale));
}

std::optional<double> Calibration::height_nm() const {
  if (!pupil() || pupil()->mean.sample_aperture == 0) return std::nullopt;
  return std::abs(pupil()->mean[Pupil::height]) * pixel_size_nm / pupil()->mean[Pupil::cutoff];
}

std::string Calibration::psf_name() const { return pupil() ? "pupil" : beads() ? "beads" : name_of(psf.shape); }

double Calibration::fwhm_nm() const {
  if (!beads() && (!pupil() || origins.fwhm == Origin::given)) return psf.fwhm_nm;
  return std::round(100 * psf_stack().fwhm() * pixel_size_nm) / 100;
}

Psf Calibration::grid_psf() const {
  // Spots that are a little too wide make fewer pieces, and a Gaussian is the fastest.
  constexpr double kWidening = 1.05;
  return {{PsfShape::gaussian, kWidening * psf.fwhm_nm}, pixel_size_nm};
}

}  // namespace sparseloc
