#pragma once

#include <optional>

#include "calibrate/priors/chains.h"

namespace sparseloc {

/// A straight line through the variance of pixels against their level.
struct NoiseFit {
  double level = 0;     ///< A typical level, in ADU.
  double variance = 0;  ///< The variance there.
  double slope = 0;     ///< The gain, times an EMCCD's excess noise factor.
  double slope_error = 0;

  /// The level at which the variance would vanish: the offset, less the read noise's share.
  double dark_level() const { return level - variance / slope; }
};

/// Measures the noise above the optical cut-off, where molecules leave no trace however dense they are.
/// Nothing when the frames are too small, or have no noise.
std::optional<NoiseFit> fit_noise(const Sample& sample, const Camera& camera);

/// The same from what fitted molecules leave of their frames. Little of their light is left to leak in, so a short
/// filter does, which sees each spot's own shot noise.
std::optional<NoiseFit> fit_noise(const Chains& chains, const Camera& camera);

}  // namespace sparseloc
