#pragma once

#include <vector>

#include "core/image.h"
#include "core/pairing.h"
#include "model/psf/psf.h"

namespace sparseloc {

/// A PSF over depth: the share of a molecule's light that a camera pixel gets, by the offset of that pixel's centre
/// from the molecule. Pupils, bead stacks and fixed PSFs all come to this.
struct PsfStack {
  /// Square, with an odd side and the molecule on the middle sample. A fixed PSF has one plane.
  std::vector<Image> planes;
  double step = 1;        ///< Between samples, in camera pixels.
  double first_z_nm = 0;  ///< The depth of the first plane.
  double z_step_nm = 0;

  int centre() const { return planes.front().width() / 2; }
  /// How far the samples reach from the molecule, in pixels.
  double radius() const { return centre() * step; }
  double z_nm(double plane) const { return first_z_nm + plane * z_step_nm; }
  /// The plane with the most compact spot, which is the focus.
  int sharpest_plane() const;
  /// The standard deviation of the round Gaussian that fits a plane best, in pixels, without the pixel's own blur.
  double width(int plane) const;
  /// The diameter of a disc as large as the part above half the maximum in the sharpest plane, likewise.
  double fwhm() const;
  /// The light that the pixels at these offsets get.
  Image sample(int plane, std::vector<double> across, std::vector<double> down) const;

  /// With its depths multiplied.
  PsfStack stretched(double z_scale) const { return {planes, step, first_z_nm * z_scale, z_step_nm * z_scale}; }
  /// From the molecule to the brightest sample of a plane, in pixels.
  Point brightest_offset(int plane) const;
  /// How far apart the spots usually are that one molecule shows as, in pixels; zero if it mostly shows as one.
  double lobe_distance() const;

  bool operator==(const PsfStack&) const = default;
};

PsfStack fixed_psf_stack(const Psf& psf);

}  // namespace sparseloc
