#pragma once

#include "calibrate/priors/chains.h"
#include "localize/localizer.h"

namespace sparseloc {

/// A movie, and how it was localized.
struct CheckedRun {
  FrameSource source;
  FrameRange frames;
  Calibration calibration;
  SolverOptions solver;
  std::optional<double> fixed_background;
};

/// The rows of consecutive frames.
using RowsByFrame = std::vector<std::vector<Localization>>;

/// Localizes `piece.run` of `source`, as the run did or with each frame alone.
RowsByFrame localize_piece(const CheckedRun& run, const FrameSource& source, Piece piece, bool frames_alone = false);

/// A bounded sample of the run, from all along it and from where its molecules are.
std::vector<Piece> choose_checked_pieces(const CheckedRun& run);

}  // namespace sparseloc
