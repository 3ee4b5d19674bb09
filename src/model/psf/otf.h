#pragma once

#include <functional>
#include <span>

#include "model/psf/psf_model.h"

namespace sparseloc {

/// An optical transfer function of the frequency in cycles a pixel.
using Otf = std::function<double(double)>;
/// The first parameter is the logarithm of FWHM / 2.355 in pixels.
using OtfFamily = std::function<Otf(std::span<const double> parameters)>;

Otf gaussian_otf(std::span<const double> p);
Otf airy_otf(std::span<const double> p);
/// Then the log odds of a halo's share and of its width.
Otf gaussian_halo_otf(std::span<const double> p);
/// A core that is part Airy pattern and part Gaussian: then the log odds of the first, the width of the second, and the
/// halo.
Otf mixed_otf(std::span<const double> p);

/// The inverse Hankel transform, out to where an Airy pattern is cut.
PsfModel profile_of(const Otf& otf, double sigma, double pixel_size_nm);

}  // namespace sparseloc
