#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "calibrate/psf_fit.h"
#include "core/names.h"
#include "model/camera.h"
#include "model/priors.h"

namespace sparseloc {

/// Where a parameter's value came from.
enum class Origin { given, metadata, estimated, assumed, calibration };

template <>
struct Names<Origin> {
  static constexpr std::array<std::string_view, 5> kNames{"given", "metadata", "estimated", "default", "calibration"};
};

/// All that localizing a frame needs to know of the microscope and the sample.
struct Calibration {
  struct Origins {
    Origin pixel_size = Origin::given;
    Origin psf_shape = Origin::estimated;
    Origin fwhm = Origin::estimated;
    Origin offset = Origin::estimated;
    Origin gain = Origin::estimated;
  };

  double pixel_size_nm = 0;
  Size frame;  ///< Of the full frames to which the hot pixels and the density map refer.
  PsfModel psf;
  Camera camera;
  std::optional<Priors> priors;  ///< Only the refined solver needs them.
  Origins origins;
  SpectrumCurve spectrum;  ///< Empty when the PSF could not be measured.
  std::vector<std::string> warnings;
};

}  // namespace sparseloc
