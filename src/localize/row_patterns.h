#pragma once

#include <array>
#include <deque>
#include <span>
#include <unordered_map>

#include "core/localization.h"

namespace sparseloc {

/// Looks for the patterns that false molecules make in a table, which a good residual can hide. Each is measured
/// against a frame some time before, which shows the same structure with other molecules lit.
class RowPatterns {
 public:
  /// `spot_frames` is how long a plain spot lasts.
  RowPatterns(double psf_sigma_nm, int frames, double spot_frames = 1);

  /// Frames come in order, with their rows in order of y.
  void add(std::span<const Localization> rows);

  /// The share of rows that lie beside a much brighter one, beyond chance. A PSF that is too simple makes those.
  double satellite_share() const;

  /// The share of rows in places whose light changes far less than that of blinking molecules would. A background
  /// that is too simple makes those.
  double steady_share() const;

  /// The largest share of rows that have one like them at one distance, beyond chance, as the lobes of a double helix
  /// do.
  struct Pairing {
    double share = 0;
    double distance_nm = 0;
  };
  Pairing pairing() const;

  /// Of the rows that had an earlier frame to be measured against.
  int64_t rows() const { return rows_; }

 private:
  /// The light that a frame's rows give to a node of a coarse grid, and the variance that blinking would give it.
  struct Light {
    float sum = 0;
    float variance = 0;
    float rows = 0;
  };
  struct Frame {
    std::vector<Localization> rows;
    std::unordered_map<uint64_t, Light> nodes;
  };
  struct Change {
    double observed = 0;  ///< In units of what blinking would give.
    double frames = 0;
    double rows = 0;
  };

  bool has_brighter_neighbour(const Localization& row, std::span<const Localization> others) const;

  void count_pairs(const Localization& row, std::span<const Localization> others, int64_t sign);

  std::array<int64_t, 20> pairs_{};  ///< By their distance, in widths of the PSF.
  double sigma_nm_;
  double spot_frames_;
  size_t lag_;
  std::deque<Frame> recent_;
  std::unordered_map<uint64_t, Change> changes_;
  int64_t frames_ = 0;
  int64_t rows_ = 0;
  int64_t satellites_ = 0;
};

}  // namespace sparseloc
