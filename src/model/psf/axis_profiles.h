#pragma once

#include <vector>

#include "model/psf/psf.h"

namespace sparseloc {

/// The light that one axis of one separable term sends to each camera pixel, tabulated by the molecule's place
/// within its own pixel. A molecule at fine index i sits at (i + 1/2) / phases pixels.
class AxisProfiles {
 public:
  AxisProfiles(const Profile& profile, double radius, int phases);

  /// `taps()` values from the first lit pixel on. `padding()` zeros may be read on either side.
  const float* profile(int phase) const { return &values_[padding() + static_cast<size_t>(phase) * stride()]; }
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

struct TermProfiles {
  AxisProfiles across;
  AxisProfiles down;
};

/// All terms share `taps()` and `first()`.
std::vector<TermProfiles> make_profiles(const Psf& psf, int phases);

}  // namespace sparseloc
