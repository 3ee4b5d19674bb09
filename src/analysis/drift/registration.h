#pragma once

#include <span>

#include "analysis/drift/drift_curve.h"
#include "core/fft.h"

namespace sparseloc {

/// The rows of some consecutive frames, with how much each counts.
struct Segment {
  /// A spot that stays lit, such as a bead or a hot pixel, would outweigh all the structure, and need not move with it.
  /// So each run of rows that follow each other within `reach_nm` counts as a few at most.
  Segment(std::span<const Localization> segment_rows, double reach_nm);

  /// Such a segment shows its shift on any grid, and belongs to a table that leaves little memory.
  bool is_full() const { return rows.size() > 150'000; }
  float weight(size_t row) const { return static_cast<float>(weights_[row]) / kWhole; }

  std::span<const Localization> rows;

 private:
  static constexpr float kWhole = 255;

  std::vector<uint8_t> weights_;
};

/// Finds the shift between two sets of molecules by cross-correlating their images.
/// A large field is folded onto the grid, which leaves the peak where it is.
class Registration {
 public:
  /// `rows` and one of their segments only set the size of the grid, and `precision_nm` its pixels.
  Registration(std::span<const Localization> rows, const Segment& segment, double precision_nm);

  /// The filtered transform of a segment's image, with each row moved back by the drift that is known.
  Spectrum transform(const Segment& segment, const Drift& known) const;

  /// How far the second set lies from the first, in nm, if that is at most `reach_nm` on each axis.
  Point shift_between(const Spectrum& first, const Spectrum& second, double reach_nm) const;

 private:
  double pixel_nm_;
  Fft fft_;
  Image filter_;
};

/// How much deeper each segment lies than each other one, beyond the drift that is known: element (to, from).
/// It compares molecules that lie within about `reach_nm` of each other sideways.
Grid<double> depth_shifts(const std::vector<Segment>& segments, const Drift& known, double reach_nm,
                          double z_precision_nm);

}  // namespace sparseloc
