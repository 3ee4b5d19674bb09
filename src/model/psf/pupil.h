#pragma once

#include <array>
#include <string_view>

#include "model/psf/psf_stack.h"

namespace sparseloc {

/// A scalar model of the objective, from which the PSF at every depth follows (Hanser et al. 2004):
///
///     PSF = |FT[ exp(-apodization r^2) exp(i (defocus(r, z) + the Zernike terms)) ]|^2  for r <= 1,
///
/// blurred by a Gaussian, with a share of the light in a broad halo. Lengths are in camera pixels.
struct Pupil {
  /// The Zernike terms are RMS radians, as in Noll 1976.
  enum Term : size_t {
    cutoff,         ///< NA / wavelength, in cycles a pixel.
    blur_variance,  ///< The Gaussian's variance, in units of 1 / cutoff^2.
    apodization,    ///< How much darker the rim is.
    halo_share,
    halo_width,  ///< Its standard deviation, in units of 1 / cutoff.
    aperture,    ///< NA over the refractive index, which shapes the defocus.
    astigmatism_0,
    astigmatism_45,
    coma_x,
    coma_y,
    spherical,
    second_spherical,
    trefoil_x,
    trefoil_y,
    second_astigmatism_0,
    second_astigmatism_45,
    second_coma_x,
    second_coma_y,
    height,  ///< Of the focus in the sample, in units of 1 / cutoff. Negative if z grows towards the coverslip.
    kTerms
  };

  struct Range {
    std::string_view name;
    double low;
    double high;
    double spread;  ///< How far a usual objective is from the ideal value.
  };
  static const std::array<Range, kTerms> kRanges;

  /// Planes reach this far on each side of the focus, in units of 1 / cutoff: 720 nm for NA 1.4 in the far red.
  static constexpr double kDepthRange = 1.5;
  static constexpr int kPlanes = 41;

  /// Without aberrations, so that it is an Airy pattern in focus.
  static Pupil ideal(double fwhm_pixels);

  /// How far the stage moves to shift the best focus by one in the sample.
  double stage_per_depth() const;

  PsfStack stack(double pixel_size_nm) const { return stack(pixel_size_nm, kPlanes, reach); }
  /// `planes` evenly spaced over +-`depth_range`. `scale_cutoff` fixes the spacing of the samples, so that the stacks
  /// of similar pupils can be compared.
  PsfStack stack(double pixel_size_nm, int planes, double depth_range, double scale_cutoff = 0) const;

  double& operator[](size_t term) { return values.at(term); }
  double operator[](size_t term) const { return values.at(term); }
  bool operator==(const Pupil&) const = default;

  std::array<double, kTerms> values{};
  /// NA over the sample's refractive index. Zero when that is taken as the immersion medium's; otherwise depths are
  /// those in the sample, and the `height` adds the aberration of the mismatch (Gibson and Lanni 1992).
  double sample_aperture = 0;
  double reach = kDepthRange;    ///< Of its planes.
  std::array<double, 2> tilt{};  ///< Shifts every plane by this many pixels, in x and y.
};

}  // namespace sparseloc
