#pragma once

#include <array>

#include "core/random.h"

namespace sparseloc {

/// Draws from the standard normal distribution by the ziggurat (Marsaglia and Tsang 2000), which nearly always takes
/// one random number and no logarithm.
class NormalDraw {
 public:
  NormalDraw() noexcept;

  float operator()(Random& random) const {
    for (;;) {
      const uint64_t bits = random();
      const size_t layer = bits % kLayers;
      const float value = static_cast<float>(static_cast<int32_t>(bits >> 32)) * 0x1p-31F * widths_[layer];
      if (std::abs(value) < widths_[layer + 1]) return value;
      if (layer == 0) return std::copysign(from_tail(random), value);
      if (is_under_curve(value, layer, random)) return value;
    }
  }

 private:
  static constexpr size_t kLayers = 128;

  static float from_tail(Random& random);
  bool is_under_curve(float value, size_t layer, Random& random) const;

  /// Of layers of equal area, from the bottom up. The lowest has the tail in it.
  std::array<float, kLayers + 1> widths_{};
  std::array<float, kLayers + 1> floors_{};
};

extern const NormalDraw draw_normal;

}  // namespace sparseloc
