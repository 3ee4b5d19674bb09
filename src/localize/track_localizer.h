#pragma once

#include <map>

#include "calibrate/calibration.h"
#include "localize/frame_result.h"
#include "localize/solver_options.h"
#include "localize/tiles.h"
#include "sampler/forward/block_fit.h"

namespace sparseloc {

/// What was found in one frame, in pixels of the full frame and in ADU.
struct FrameEstimates {
  std::vector<Estimate> molecules;
  std::vector<FiducialFit> fiducials;  ///< One for each of the scenery's, or none.
  FrameStats stats;
  Image residual;              ///< Of the region, in units of the noise, if it was asked for.
  Point stage_step{NAN, NAN};  ///< Since the frame before, in pixels, where tracks are followed.
};

/// The default solver: samples the tracks of a block of frames, tile by tile.
class TrackLocalizer {
 public:
  /// `calibration` has tracks' priors, and must outlive this object.
  TrackLocalizer(const Calibration& calibration, const SolverOptions& options, Rect region,
                 std::optional<double> fixed_background);
  TrackLocalizer(const TrackLocalizer&) = delete;
  TrackLocalizer& operator=(const TrackLocalizer&) = delete;

  int block_length() const { return block_length_; }
  const DepthPsf& psf() const { return model_.psf; }
  const DepthPsf& bead_psf() const { return bead_psf_; }
  const TrackPriors& priors() const { return priors_; }

  /// For each frame of `block`. In its first, a previous row only says that the track began earlier.
  std::vector<FrameEstimates> fit(const FrameSource& movie, FrameRange block, FrameNumber shown) const;

 private:
  struct TileResult {
    TileEstimates estimates;
    std::vector<FrameEstimates> frames;  ///< Without their molecules.
  };

  /// Fits each frame alone, and then joins the pieces of molecules and links them.
  std::vector<FrameEstimates> fit_moving(const FrameSource& movie, FrameRange window, FrameNumber shown) const;
  std::vector<FrameEstimates> fit_together(const FrameSource& movie, FrameRange window, FrameRange reported,
                                           FrameNumber shown) const;
  TileResult fit_tile(const Tile& tile, std::vector<FramePreparer::Prepared> prepared, FrameRange window,
                      FrameRange reported, FrameNumber shown) const;

  const Calibration& calibration_;
  SolverOptions options_;
  Rect region_;
  TrackModel model_;
  std::optional<TrackModel> wide_model_;  ///< For spots that are apart, and whose shape gives z.
  TrackPriors priors_;
  DepthPsf bead_psf_;
  FramePreparer preparer_;
  std::vector<std::vector<Tile>> tiles_;
  std::map<std::pair<int, int>, FrameSolver> solvers_;  ///< By the width and the height of a tile.
  int block_length_ = 1;
  int margin_ = 0;  ///< In frames.
};

}  // namespace sparseloc
