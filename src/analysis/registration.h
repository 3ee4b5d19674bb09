#pragma once

#include <functional>
#include <span>

#include "core/fft.h"
#include "core/localization.h"
#include "core/pairing.h"

namespace sparseloc {

/// Finds the shift between two sets of molecules by cross-correlating their images.
/// A large field is folded onto the grid, which leaves the peak where it is.
class Registration {
 public:
  /// `rows` only set the size of the grid.
  explicit Registration(std::span<const Localization> rows);

  /// The filtered transform of the image of `rows`, each moved back by the displacement at its frame.
  Spectrum transform(std::span<const Localization> rows, const std::function<Point(double frame)>& displacement) const;
  /// How far the second set lies from the first, in nm, if that is at most `reach_nm` on each axis.
  Point shift_between(const Spectrum& first, const Spectrum& second, double reach_nm) const;

 private:
  Fft fft_;
  Image filter_;
};

}  // namespace sparseloc
