#pragma once

#include <vector>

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
  explicit TableSummary(FrameRange frames);

  void add(const Localization& row);

  int64_t rows() const { return rows_; }
  /// Against the frame's number, averaged over runs of frames in a long movie.
  Series molecules_per_frame() const;
  const Distribution& photons() const { return photons_; }
  const Distribution& uncertainty() const { return uncertainty_; }

 private:
  FrameRange frames_;
  int frames_per_bin_;
  std::vector<int64_t> counts_;
  int64_t rows_ = 0;
  Distribution photons_;
  Distribution uncertainty_;
};

}  // namespace sparseloc
