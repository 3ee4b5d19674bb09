#pragma once

#include <vector>

#include "optics/kernels.h"
#include "optics/psf.h"

namespace sparseloc {

/// The light that one axis of one separable term sends to each camera pixel, tabulated by the molecule's place
/// within its own pixel. A molecule at fine index i sits at (i + 1/2) / phases pixels.
class AxisStamps {
 public:
  enum class Kind {
    light,
    slope  ///< The light's derivative by the molecule's position.
  };

  AxisStamps(const Profile& profile, double radius, int phases, Kind kind);

  /// `taps()` values from the first lit pixel on. `padding()` zeros may be read on either side.
  const float* stamp(int phase) const { return &values_[padding() + static_cast<size_t>(phase) * stride()]; }
  /// The first lit pixel, counted from the molecule's own.
  int first(int phase) const { return first_[phase]; }
  int taps() const { return taps_; }
  int padding() const { return taps_ + 16; }

  /// The light in `pixel` from fine index `fine`, which must not be negative.
  float light(int fine, int pixel) const;

 private:
  int stride() const { return taps_ + padding(); }

  int taps_;
  std::vector<int> first_;
  std::vector<float> values_;
};

struct TermStamps {
  AxisStamps across;
  AxisStamps down;
};

/// All terms share `taps()` and `first()`.
std::vector<TermStamps> make_stamps(const Psf& psf, int phases, AxisStamps::Kind kind = AxisStamps::Kind::light);

/// The stamps of all terms and their slopes, packed closely by phase for the window kernels.
class SpotTable {
 public:
  /// `light` is what `make_stamps` gives for the same PSF and phases.
  SpotTable(const Psf& psf, int phases, const std::vector<TermStamps>& light);

  SpotLayout layout() const { return layout_; }
  const float* across(int phase) const { return &across_[start_of(phase)]; }
  const float* down(int phase) const { return &down_[start_of(phase)]; }

 private:
  size_t start_of(int phase) const { return kHalfBlock + phase * phase_size_; }

  SpotLayout layout_{};
  size_t phase_size_ = 0;
  std::vector<float> across_;
  std::vector<float> down_;
};

}  // namespace sparseloc
