#pragma once

#include "calibrate/psf/bead_stack.h"

namespace sparseloc {

using Planes = std::vector<Image>;

/// The PSF's planes.
struct StackLayout {
  int radius;  ///< In pixels.
  int core;    ///< The radius within which beads are compared.
  int planes;
  double step_nm;

  double z_nm(int plane) const { return (plane - (planes - 1) / 2.0) * step_nm; }
  Size size() const { return {2 * radius + 1, 2 * radius + 1}; }
};

/// One bead's part of its stack, and what the alignment has found of it.
struct BeadView {
  BeadCalibration::Bead* bead;
  Rect rect;
  double raw_step_nm;
  Planes raw{};      ///< Less its background.
  Planes aligned{};  ///< On the PSF's samples; empty beyond the stack's ends.
  Image own{};       ///< One where a sample is inside the frame and nearest to this bead, else zero.
  double light = 1;  ///< Relative to the mean bead.
  double misfit = 0;

  int raw_planes() const { return static_cast<int>(raw.size()); }
  double raw_z_nm(double plane) const { return (plane - (raw_planes() - 1) / 2.0) * raw_step_nm; }
};

/// Moves the beads onto each other, and returns their mean; or their median, which an odd bead cannot spoil.
Planes align_all(std::vector<BeadView>& views, const StackLayout& layout, bool by_median);

}  // namespace sparseloc
