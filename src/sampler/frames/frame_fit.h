#pragma once

#include <span>

#include "core/aligned.h"
#include "grid/frame_solver.h"
#include "model/imaging_model.h"
#include "sampler/forward/frame_data.h"
#include "simd/padded_image.h"

namespace sparseloc {

/// One frame, its background, and what is left of it after a set of molecules.
///
/// The likelihood is Gaussian with the camera's variance at the fitted level. Updating those weights between
/// sweeps leads to the Poisson maximum, and in between a change costs no logarithms.
class FrameFit {
 public:
  /// The most molecules that one change may touch.
  static constexpr int kMaxChanges = 4;

  /// `model` must outlive this object.
  FrameFit(const ImagingModel& model, FrameData frame);

  const ImagingModel& model() const { return model_; }
  Size size() const { return data_.pixels.size(); }
  /// How far beyond the frame's edges a molecule may lie, in pixels.
  float overhang() const { return 1.5F * model_.sigma; }

  /// The rise in minus the log-likelihood if these molecules were added; those with negative light are taken away.
  /// They must lie within a few PSF widths of each other.
  float try_change(std::span<const Molecule> changes);
  /// Makes the change last tried.
  void accept_change() { kernels().subtract_change(change_.data(), changed_place_, changed_patch_); }
  /// Adds each molecule, its light multiplied by `sign`.
  void add(std::span<const Molecule> molecules, float sign = 1);

  /// Fits the background to what the molecules leave, and the weights to both. See `Priors::shape_error`.
  void update(double shape_error);

  /// For moves that work on a copy of a window. Beyond the frame the weights are zero.
  PaddedImage& residual() { return residual_; }
  const PaddedImage& weight() const { return weight_; }

  const Image& background() const { return background_; }
  /// The frame less its background; pixels that are left out are filled in from their neighbours.
  Image signal() const;
  /// The standard deviation of a typical pixel.
  double typical_noise() const;
  Precision precision_in(Box box) const;
  /// How many standard deviations a molecule's light stands above the noise, given the pixels that are left.
  float significance(Molecule molecule);
  /// In units of the camera's noise, and zero at the pixels that are left out.
  Image normalized_residual() const;
  ResidualSums residual_sums() const;
  ShapeErrorSums shape_error_sums() const;

 private:
  void update_weights(double shape_error);
  template <typename Visit>
  void for_each_used_pixel(Visit visit) const;

  const ImagingModel& model_;
  int taps_;
  Grid<char> used_;
  FrameData data_;  ///< With its gaps filled.
  Image background_;
  PaddedImage residual_;
  PaddedImage weight_;
  AlignedVector<float> change_;
  float* changed_place_ = nullptr;
  Patch changed_patch_{};
};

}  // namespace sparseloc
