#pragma once

#include <string>
#include <vector>

#include "analysis/drift/drift_curve.h"

// Tables of whole acquisitions, as a frame-by-frame fitter would give them, without making a movie.
namespace sparseloc::testing {

struct Acquisition {
  std::vector<Displacement> sites;
  std::vector<Displacement> stage;  ///< In each frame.
  double events_per_frame = 3;
  double on_time = 3;       ///< The mean of an exponential time, in frames; 0 is exactly one frame.
  double precision_nm = 3;  ///< Of a row that is lit all through its frame. In z it is 2.5 times as much.
  double stray_share = 0.1;
  bool has_depth = false;
  uint64_t seed = 1;

  /// Sorted by frame.
  std::vector<Localization> rows() const;
  /// The RMS error on an axis, apart from a shift of the whole curve.
  double drift_left(const Drift& found, int axis) const;
};

inline constexpr double kAcquisitionFieldNm = 8000;

/// Grids of four by three.
std::vector<Displacement> origami_sites(int copies, double pitch_nm, uint64_t seed = 1);

/// A curved creep of about `creep_nm`, and a random step of `walk_nm` in each frame, on each axis.
std::vector<Displacement> stage_path(int frames, double creep_nm, double walk_nm);

/// With the columns that the rows have.
void write_rows(const std::string& path, const std::vector<Localization>& rows);

}  // namespace sparseloc::testing
