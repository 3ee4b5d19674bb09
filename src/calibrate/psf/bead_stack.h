#pragma once

#include "calibrate/sample.h"
#include "core/log.h"
#include "core/names.h"
#include "model/psf/psf_stack.h"

namespace sparseloc {

/// A PSF that was measured on a z-stack of beads.
struct BeadCalibration {
  enum class Verdict { kept, overlaps, clips, at_edge, disagrees, not_needed };

  struct Bead {
    double x = 0;  ///< In pixels of the stacks, which lie side by side.
    double y = 0;
    double z_nm = 0;  ///< Relative to the others.
    Verdict verdict = Verdict::kept;
  };

  PsfStack psf;        ///< Its depths are the stage's, with 0 at the stack's middle plane.
  double z_scale = 1;  ///< From the stage's depths to the sample's.
  std::vector<Bead> beads;
  Image overview;  ///< The mean of the planes, binned, for showing.
  int overview_binning = 1;
};

template <>
struct Names<BeadCalibration::Verdict> {
  static constexpr std::array<std::string_view, 6> kNames{"kept",        "overlaps",  "clips",
                                                          "at the edge", "disagrees", "not needed"};
};

/// One pass of some beads through the focus, with one frame at each step.
struct BeadScan {
  FrameSource planes;
  double z_step_nm = 0;
  double ceiling = Camera::kLargestValue;  ///< Pixels at or above this are clipped.
  bool may_repeat = true;                  ///< Nothing has said how many frames were taken at each step.
  std::string name = "the bead stack";
};

/// Finds the beads, aligns them in x, y and z, and averages those that can be trusted. No shape is assumed.
/// Throws, naming the stack and the cause, when one cannot be used.
BeadCalibration measure_beads(std::span<const BeadScan> scans, double pixel_size_nm, Warnings& warnings);

}  // namespace sparseloc
