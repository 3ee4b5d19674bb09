#pragma once

#include <map>
#include <vector>

#include "analysis/open_tracks.h"
#include "core/localization.h"

namespace sparseloc {

/// Points to plot.
struct Series {
  std::vector<double> x;
  std::vector<double> y;
};

/// The distribution of a positive quantity of any size, in constant memory.
class Distribution {
 public:
  Distribution();

  /// Passes over values that are not positive.
  void add(double value);
  int64_t count() const { return count_; }
  double quantile(double fraction) const;
  /// Counts in equal bins from zero to beyond nearly all values; x is each bin's centre.
  Series histogram() const;

 private:
  std::vector<int64_t> bins_;  ///< Narrow, and evenly spaced in the logarithm.
  int64_t count_ = 0;
};

/// What a report shows of a table, gathered row by row in constant memory.
class TableSummary {
 public:
  explicit TableSummary(FrameRange frames, bool has_z = false);

  void add(const Localization& row);

  FrameRange frames() const { return frames_; }
  int64_t rows() const { return rows_; }
  /// Against the frame's number, averaged over runs of frames in a long movie.
  Series molecules_per_frame() const;
  const Distribution& photons() const { return photons_; }
  const Distribution& uncertainty() const { return uncertainty_; }

  const Distribution& widths() const { return widths_; }
  const Distribution& background() const { return background_; }
  const Distribution& z_uncertainty() const { return z_uncertainty_; }

  /// How many tracks last one frame, two, and so on; empty when none lasts longer than one.
  Series track_lengths() const;
  /// The depth that a share of the rows lies below, to 10 nm.
  double z_quantile(double fraction) const;

 private:
  FrameRange frames_;
  bool has_z_;
  int frames_per_bin_;
  std::vector<int64_t> counts_;
  int64_t rows_ = 0;
  Distribution photons_;
  Distribution uncertainty_;
  Distribution widths_;
  Distribution background_;
  Distribution z_uncertainty_;
  std::map<int, int64_t> depths_;
  OpenTracks open_tracks_;
  std::vector<double> closed_tracks_;  ///< By length.
};

}  // namespace sparseloc
