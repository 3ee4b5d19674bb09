#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include <variant>
#include "calibrate/psf/bead_stack.h"
#include "calibrate/psf/psf_fit.h"
#include "core/names.h"
#include "model/camera/camera.h"
#include "model/priors/track_priors.h"
#include "model/psf/pupil_field.h"
#include "sampler/forward/scenery.h"
#include "sampler/forward/track_model.h"

namespace sparseloc {

/// Where a parameter's value came from.
enum class Origin { given, metadata, estimated, assumed, calibration };

template <>
struct Names<Origin> {
  static constexpr std::array<std::string_view, 5> kNames{"given", "metadata", "estimated", "default", "calibration"};
};

/// A PSF over depth that was fitted to the movie's molecules.
struct LearnedPupil {
  Pupil mean;
  PupilField field{};  ///< How it changes over the field.
};

/// A PSF from a z-stack, and any pupil that was fitted to that and then to the movie, and takes its place.
struct BeadPsf {
  BeadCalibration stack;
  std::optional<LearnedPupil> refined{};
};

/// All that localizing a frame needs to know of the microscope and the sample.
struct Calibration {
  struct Origins {
    Origin pixel_size = Origin::given;
    Origin psf_shape = Origin::estimated;
    Origin fwhm = Origin::estimated;
    Origin offset = Origin::estimated;
    Origin gain = Origin::estimated;
    Origin saturation = Origin::estimated;
  };

  double pixel_size_nm = 0;
  Size frame{};    ///< Of the full frames to which the hot pixels and the density map refer.
  PsfModel psf{};  ///< The simple PSF: one for all molecules.
  Camera camera{};
  Origins origins{};
  SpectrumCurve spectrum{};  ///< Empty when the PSF could not be measured.
  std::vector<std::string> warnings{};
  std::vector<std::string> notes{};  ///< Worth knowing, but no reason for doubt.

  /// One PSF, a smooth background, frames alone, and a table without tracks, as the first release had.
  bool is_basic = false;
  double gain_error = 0;                 ///< Relative, at 95% confidence; zero if it was not measured.
  std::array<double, 2> offset_range{};  ///< Where the offset lies, as far as the movie shows.

  std::optional<TrackPriors> tracks{};  ///< The default solver needs these, and the paper's solvers do not.

  /// With `tracks`, this takes the place of the simple PSF, unless it is empty.
  std::variant<std::monostate, LearnedPupil, BeadPsf> depth_psf{};
  Scenery scenery{};

  /// These two are null where there is none.
  const LearnedPupil* pupil() const;
  const BeadCalibration* beads() const;
  /// Any beads stay.
  void set_pupil(const std::optional<LearnedPupil>& pupil);
  bool has_depth() const { return depth_psf.index() > 0; }
  bool varies_over_field() const { return pupil() != nullptr && !pupil()->field.is_flat(); }
  /// Whether rows have a z.
  bool measures_depth() const { return beads() != nullptr; }
  /// The PSF that the default solver uses, with the sample's depths; its mean, if it changes over the field.
  PsfStack psf_stack() const;
  TrackModel track_model(std::optional<double> fixed_background, bool spots_are_apart = false) const;
  /// The one that the fiducials' own shapes are relative to.
  DepthPsf fiducial_psf() const;
  /// How far above the coverslip the focus lies, if that was learned.
  std::optional<double> height_nm() const;
  /// "pupil", "beads", or the simple PSF's shape.
  std::string psf_name() const;
  /// In focus.
  double fwhm_nm() const;
  /// For the start on the grid, which need only be about right.
  Psf grid_psf() const;
};

}  // namespace sparseloc
