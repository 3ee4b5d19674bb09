#pragma once

#include "model/psf/patch_table.h"

namespace sparseloc {

/// A PSF over depth, ready for the sampler. Its core is redrawn at every move. The light beyond is faint and smooth,
/// so it is only redrawn with the background.
class DepthPsf {
 public:
  /// How a plane's core answers to changes, as sums of squares over its pixels.
  struct Response {
    float peak;  ///< The brightest pixel's share of the light.
    float to_light;
    float to_shift;           ///< For a pixel, along the sharper axis. This and the next are relative to `to_light`.
    float to_depth;           ///< For a plane; the largest nearby.
    float width;              ///< In pixels: FWHM / 2.355 in focus, and in proportion to the best Gaussian's elsewhere.
    float beyond_inner_core;  ///< The share of `to_light` that the inner core leaves out.
    float to_right;           ///< This and the next are as `to_shift`, along one axis; the largest nearby.
    float to_down;
    float to_other_depths;  ///< The share that the likest plane some way off fails to explain.
    Point top;              ///< From the molecule to its brightest place.
  };

  /// The planes between which most molecules lie, as shares of the way through the stack. The core is cut for those.
  struct UsualDepths {
    double low;
    double high;
    bool are_reported;
    bool are_sparse;  ///< Whether the molecules mostly stand alone.
  };
  static constexpr UsualDepths kMiddleHalf{0.25, 0.75, false, false};

  explicit DepthPsf(const PsfStack& stack, UsualDepths usual = kMiddleHalf) : DepthPsf({&stack, 1}, {}, usual) {}
  /// One stack for each zone. The middle one gives the responses.
  DepthPsf(std::span<const PsfStack> stacks, Zones zones, UsualDepths usual);

  /// For places in the coordinates of `region`.
  DepthPsf seen_from(Rect region) const;

  const PatchTable& core() const { return core_; }
  /// The middle of the core, a quarter of its pixels; empty if the spot is too wide for that.
  const PatchTable& inner_core() const { return inner_core_; }
  /// Empty when the core holds all the light.
  const PatchTable& tails() const { return tails_; }

  bool has_depth() const { return responses_.size() > 1; }
  /// Whether a molecule shows as several spots at some depths, as with a double helix.
  bool has_lobes() const { return lobe_distance_ > 0; }
  /// How far apart those usually are, in pixels.
  float lobe_distance() const { return lobe_distance_; }
  /// The most that any plane's brightest place lies from the molecule, as in a defocused ring.
  float ring_radius() const;
  float last_plane() const { return static_cast<float>(responses_.size() - 1); }
  float focus() const { return focus_; }
  /// The width in focus.
  float sigma() const { return sigma_; }
  /// Of the nearest plane.
  const Response& at(float z) const {
    return responses_[static_cast<size_t>(std::lrint(std::clamp(z, 0.0F, last_plane())))];
  }
  float width(float z) const;
  double z_nm(double z) const { return first_z_nm_ + z * z_step_nm_; }
  double z_step_nm() const { return z_step_nm_; }

 private:
  void measure_responses(const PsfStack& stack, double fwhm);
  void compare_depths();

  PatchTable core_;
  PatchTable inner_core_;
  PatchTable tails_;
  std::vector<Response> responses_;
  float lobe_distance_ = 0;
  float focus_;
  float sigma_ = 0;
  double first_z_nm_;
  double z_step_nm_;
};

}  // namespace sparseloc
