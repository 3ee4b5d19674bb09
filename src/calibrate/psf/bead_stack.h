#pragma once

#include "calibrate/sample.h"
#include "core/log.h"
#include "core/names.h"
#include "model/psf_stack.h"

namespace sparseloc {

/// A PSF that was measured on a z-stack of beads.
struct BeadCalibration {
  enum class Verdict { kept, overlaps, clips, at_edge, disagrees };

  struct Bead {
    double x = 0;  ///< In pixels of the stack.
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
  static constexpr std::array<std::string_view, 5> kNames{"kept", "overlaps", "clips", "at the edge", "disagrees"};
};

struct BeadStackOptions {
  double pixel_size_nm = 0;
  double z_step_nm = 0;
  double ceiling = Camera::kLargestValue;  ///< Pixels at or above this are clipped.
};

/// Finds the beads, aligns them in x, y and z, and averages those that can be trusted. No shape is assumed.
/// Throws, naming the cause, when there are none.
BeadCalibration measure_beads(const FrameSource& stack, const BeadStackOptions& options, Warnings& warnings);

}  // namespace sparseloc
