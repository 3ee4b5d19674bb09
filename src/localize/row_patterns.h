#pragma once

#include <array>
#include <deque>
#include <span>
#include <unordered_map>

#include <cmath>
#include "calibrate/calibration.h"

namespace sparseloc {

/// Shares that were not measured are NaN.
///
/// Looks for the patterns that false molecules make in a table, which a good residual can hide. Each is measured
/// against a frame some time before, which shows the same structure with other molecules lit.
class RowPatterns {
 public:
  /// `spot_frames` is how long a plain spot lasts.
  RowPatterns(double psf_sigma_nm, int frames, double spot_frames = 1);

  RowPatterns(const Calibration& calibration, int frames);

  /// Frames come in order, with their rows in order of y.
  void add(std::span<const Localization> rows);

  /// The share of rows that lie beside a much brighter one, beyond chance. A PSF that is too simple makes those.
  double satellite_share() const { return share_of(satellites_); }

  /// The share of rows in places whose light changes far less than that of blinking molecules would. A background
  /// that is too simple makes those. It cannot be measured where molecules last long.
  double steady_share() const;

  /// The share of rows that have another within two widths of the PSF: in their own frame, and by chance.
  double overlap_share() const { return share_of(overlaps_); }
  double chance_overlap_share() const { return share_of(chance_overlaps_); }

  /// The largest share of rows that have one like them at one distance, beyond chance, as the lobes of a double helix
  /// do.
  struct Pairing {
    double share = 0;
    double distance_nm = 0;
  };
  Pairing pairing() const;

  /// Of the rows that had an earlier frame to be measured against.
  int64_t rows() const { return rows_; }
  double rows_per_frame() const { return static_cast<double>(rows_) / static_cast<double>(compared_frames_); }

 private:
  /// The light that a frame's rows give to a node of a coarse grid, and the variance that blinking would give it.
  struct Light {
    uint64_t node = 0;
    float sum = 0;
    float variance = 0;
    float rows = 0;
  };
  struct Frame {
    std::vector<Localization> rows;
    std::vector<Light> lights;  ///< In order of node.
  };
  struct Change {
    double observed = 0;  ///< In units of what blinking would give.
    double frames = 0;
    double rows = 0;
  };
  /// How many rows lie beside a much brighter one, and how many overlap another.
  struct Neighbours {
    int64_t satellites = 0;
    int64_t overlaps = 0;
  };

  double share_of(int64_t count) const {
    return rows_ > 0 ? static_cast<double>(count) / static_cast<double>(rows_) : NAN;
  }

  std::vector<Light> lights_of(std::span<const Localization> rows) const;

  /// Of `rows` among `others`. It also adds `sign` to `pairs_` for each pair that is about equally bright.
  Neighbours count_neighbours(std::span<const Localization> rows, std::span<const Localization> others, int64_t sign);

  std::array<int64_t, 20> pairs_{};  ///< By their distance, in widths of the PSF.
  double sigma_nm_;
  double spot_frames_;
  size_t lag_;
  std::deque<Frame> recent_;
  std::unordered_map<uint64_t, Change> changes_;
  int64_t frames_ = 0;
  int64_t compared_frames_ = 0;
  int64_t rows_ = 0;
  int64_t satellites_ = 0;
  int64_t overlaps_ = 0;
  int64_t chance_overlaps_ = 0;
};

}  // namespace sparseloc
