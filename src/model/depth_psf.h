#pragma once

#include "model/patch_table.h"

namespace sparseloc {

/// A PSF over depth, ready for the sampler. Its core is redrawn at every move. The light beyond is faint and smooth,
/// so it is only redrawn with the background.
class DepthPsf {
 public:
  /// How a plane's core answers to changes, as sums of squares over its pixels.
  struct Response {
    float to_light;
    float to_shift;  ///< For a pixel, along the sharper axis. This and the next are relative to `to_light`.
    float to_depth;  ///< For a plane; the largest nearby.
    float width;     ///< In pixels: FWHM / 2.355 in focus, and in proportion to the best Gaussian's elsewhere.
  };

  explicit DepthPsf(const PsfStack& stack);

  const PatchTable& core() const { return core_; }
  /// Empty when the core holds all the light.
  const PatchTable& tails() const { return tails_; }

  bool has_depth() const { return responses_.size() > 1; }
  float last_plane() const { return static_cast<float>(responses_.size() - 1); }
  float focus() const { return focus_; }
  /// The width in focus.
  float sigma() const { return at(focus_).width; }
  /// Of the nearest plane.
  const Response& at(float z) const {
    return responses_[static_cast<size_t>(std::lrint(std::clamp(z, 0.0F, last_plane())))];
  }
  float width(float z) const;
  double z_nm(double z) const { return first_z_nm_ + z * z_step_nm_; }
  double z_step_nm() const { return z_step_nm_; }

 private:
  void measure_responses(const PsfStack& stack);

  PatchTable core_;
  PatchTable tails_;
  std::vector<Response> responses_;
  float focus_;
  double first_z_nm_;
  double z_step_nm_;
};

}  // namespace sparseloc
