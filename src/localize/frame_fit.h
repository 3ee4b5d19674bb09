#pragma once

#include <optional>
#include <span>

#include "model/camera/camera.h"
#include "model/molecule.h"
#include "model/psf/axis_profiles.h"
#include "sampler/forward/frame_data.h"

namespace sparseloc {

/// How a frame arises from molecules for the paper's solvers. Shared by all frames and threads.
struct ImagingModel {
  /// Positions are resolved to one part in this many of a pixel.
  static constexpr int kPhases = 512;

  ImagingModel(const Psf& psf, NoiseModel camera_noise, std::optional<double> level)
      : profiles(make_profiles(psf, kPhases)),
        sigma(static_cast<float>(psf.sigma())),
        noise(camera_noise),
        fixed_background(level) {}

  std::vector<TermProfiles> profiles;
  float sigma;  ///< Of the PSF, in pixels.
  NoiseModel noise;
  std::optional<double> fixed_background;  ///< In ADU. Without it, each frame's is estimated.
};

/// One frame, its background, and what is left of it after a solution on the grid.
class FrameFit {
 public:
  /// `model` must outlive this object.
  FrameFit(const ImagingModel& model, FrameData frame);

  /// Replaces the molecules, which lie in the frame.
  void set_molecules(std::span<const Molecule> molecules);
  /// Fits the background to what they leave.
  void fit_background();

  const Image& background() const { return background_; }
  /// The frame less its background; pixels that are left out are filled in from their neighbours.
  Image signal() const;
  /// The standard deviation of a typical pixel.
  double typical_noise() const;
  /// In units of the camera's noise, and zero at the pixels that are left out.
  Image normalized_residual() const;
  ResidualSums residual_sums() const;

 private:
  float residual(size_t pixel) const { return data_.pixels[pixel] - background_[pixel] - light_[pixel]; }
  float variance(size_t pixel) const;

  const ImagingModel& model_;
  Grid<char> used_;
  FrameData data_;  ///< With its gaps filled.
  Image background_;
  Image light_;  ///< Of the molecules.
};

}  // namespace sparseloc
