#pragma once

#include "localize/audit.h"
#include "localize/frame_fit.h"
#include "localize/track_localizer.h"

namespace sparseloc {

/// A block of frames in, rows out.
///
/// Blocks are fixed by frame number, and a block's rows depend only on its number, its frames, and a margin of frames
/// on each side. That is what makes threads, shards and resumed runs agree. One object serves any number of threads.
class Localizer {
 public:
  /// Works on the part `region` of full frames. `fixed_background` is in ADU.
  Localizer(const Calibration& calibration, const SolverOptions& options, Rect region,
            std::optional<double> fixed_background);
  Localizer(const Localizer&) = delete;
  Localizer& operator=(const Localizer&) = delete;

  /// One where frames are fitted alone.
  int block_length() const { return tracks_ ? tracks_->block_length() : 1; }
  /// Blocks count from 0.
  int block_of(FrameNumber frame) const { return (frame - 1) / block_length(); }
  Size full_frame() const { return calibration_.frame; }

  /// The results of each frame of a block, without track numbers. The one of frame `shown` has its residual.
  std::vector<FrameResult> localize_block(const FrameSource& movie, int block, FrameNumber shown = 0) const;

  /// For a localizer that fits frames alone.
  FrameResult localize(const Image& frame, FrameNumber number) const;

 private:
  std::vector<FrameResult> fit_block(const FrameSource& movie, FrameRange frames, FrameNumber shown) const;
  FrameEstimates fit_frame(const FrameSource& movie, FrameNumber number, bool is_shown) const;
  void settle_background(FrameFit& fit) const;
  Estimate grid_estimate(Molecule molecule, const FrameFit& fit) const;
  Localization to_row(const Estimate& estimate, FrameNumber number) const;
  void add_fiducials(const std::vector<FiducialFit>& fits, FrameResult& result) const;

  Calibration calibration_;
  Rect region_;
  SolverOptions options_;

  std::optional<TrackLocalizer> tracks_;
  std::optional<Audit> audit_;

  // For the paper's solvers.
  std::optional<FrameSolver> solver_;
  std::optional<ImagingModel> frame_model_;

  std::optional<FrameSolver> background_solver_;
  std::optional<FramePreparer> preparer_;
};

}  // namespace sparseloc
