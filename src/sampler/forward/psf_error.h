#pragma once

#include "sampler/forward/block_fit.h"

namespace sparseloc {

/// Sums from which follows how wrong the PSF is, from what the residual has beyond the camera's noise.
struct PsfErrorSums {
  ShapeErrorSums frames;  ///< Frame by frame.
  ShapeErrorSums tracks;  ///< In the mean over each track's frames, which shows far smaller errors.

  PsfErrorSums& operator+=(const PsfErrorSums& other);
  void apply_to(TrackPriors& priors) const;
};

PsfErrorSums measure_psf_error(BlockFit& fit, std::span<const Track* const> molecules);

}  // namespace sparseloc
