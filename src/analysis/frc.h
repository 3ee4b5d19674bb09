#pragma once

#include <array>
#include <optional>
#include <vector>

#include "analysis/open_tracks.h"
#include "core/image.h"
#include "core/localization.h"

namespace sparseloc {

struct FrcCurve {
  static constexpr double kThreshold = 1.0 / 7;

  std::vector<double> cycles_per_um;  ///< Empty when there are too few molecules or frames.
  std::vector<double> correlation;
  std::optional<double> resolution_nm;  ///< Where the curve first falls below the threshold, if it does.
};

/// Fourier ring correlation (Nieuwenhuizen et al. 2013) between two halves of a table.
///
/// The halves are alternate blocks of frames, and a track goes whole to the half that it starts in.
/// Positions are folded onto a small periodic grid, which samples the field's transform exactly and takes constant
/// memory. A second, finer grid carries the curve on where the first is too coarse.
class Frc {
 public:
  explicit Frc(FrameRange frames);

  void add(const Localization& row);
  /// A drift that was fitted to these very molecules has drawn them together, by as much as its error should have
  /// scattered them. `drift_error_nm` takes that back.
  FrcCurve curve(double drift_error_nm = 0) const;

 private:
  FrameNumber first_frame_;
  int block_frames_;
  OpenTracks tracks_;
  std::array<Image, 2> halves_;
  std::array<Image, 2> fine_halves_;
  std::array<int64_t, 2> counts_{};
};

}  // namespace sparseloc
