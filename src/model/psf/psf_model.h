#pragma once

#include <array>
#include <string_view>
#include <vector>

#include "core/image.h"
#include "core/names.h"
#include "core/numeric.h"

namespace sparseloc {

enum class PsfShape { gaussian, airy, radial, image };

template <>
struct Names<PsfShape> {
  static constexpr std::array<std::string_view, 4> kNames{"gaussian", "airy", "radial", "image"};
};

/// The point spread function of the optics, before the camera's pixels, as a calibration stores it.
struct PsfModel {
  PsfShape shape = PsfShape::gaussian;
  double fwhm_nm = 0;
  double step_per_fwhm = 0;       ///< Spacing of `profile` or of `image`, so that both scale with the width.
  std::vector<double> profile{};  ///< Radial shape: intensity from the centre outwards, in any unit.
  Image image{};                  ///< Image shape: the light in each cell, background removed, in any unit.

  double sigma_nm() const { return fwhm_nm / kFwhmPerSigma; }
  bool operator==(const PsfModel&) const = default;
};

/// The widths that we accept. One outside them was given in another unit.
inline constexpr double kNarrowestFwhmPixels = 0.5;
inline constexpr double kWidestFwhmPixels = 20;
void check_fwhm(double fwhm_nm, double pixel_size_nm);

/// The optical cut-off frequency of an Airy pattern, times its FWHM.
inline constexpr double kAiryCutoffTimesFwhm = 1.028993969962188;

/// An Airy pattern's share of the light per unit area, `radius` from its centre.
double airy_intensity(double radius, double fwhm);

/// A radial model, with its FWHM measured from `profile`.
PsfModel radial_psf(std::vector<double> profile, double step_nm);

/// Throws unless `picture` has a usable size, and light in it.
void check_psf_picture(const Image& picture);

/// A model from the picture of one bead or molecule. Removes its background, and throws when it shows no spot.
PsfModel image_psf(Image picture, double step_nm);

}  // namespace sparseloc
