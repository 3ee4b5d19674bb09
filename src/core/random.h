#pragma once

#include <cmath>
#include <cstdint>
#include <limits>

namespace sparseloc {

/// SplitMix64 (Steele, Lea and Flood 2014). One word of state makes a stream for each frame free to set up.
class Random {
 public:
  using result_type = uint64_t;

  /// Different streams of one seed are independent.
  explicit Random(uint64_t seed, uint64_t stream = 0) : state_(mix(mix(seed + kIncrement) + stream)) {}

  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }
  result_type operator()() { return mix(state_ += kIncrement); }

  /// In (0, 1), ends excluded.
  float uniform() { return (static_cast<float>(static_cast<int32_t>((*this)() >> 41)) + 0.5F) * 0x1p-23F; }
  /// In (-1, 1).
  float symmetric() { return 2 * uniform() - 1; }
  /// From the standard normal distribution, by Marsaglia's polar method.
  float normal() {
    if (has_spare_) {
      has_spare_ = false;
      return spare_;
    }
    for (;;) {
      const float u = symmetric();
      const float v = symmetric();
      const float radius = u * u + v * v;
      if (radius >= 1) continue;
      const float scale = std::sqrt(-2 * std::log(radius) / radius);
      spare_ = v * scale;
      has_spare_ = true;
      return u * scale;
    }
  }

  /// In 0 .. count - 1.
  int below(int count) { return static_cast<int>((((*this)() >> 32) * static_cast<uint64_t>(count)) >> 32); }

 private:
  static constexpr uint64_t kIncrement = 0x9e3779b97f4a7c15;

  static uint64_t mix(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  uint64_t state_;
  float spare_ = 0;
  bool has_spare_ = false;
};

}  // namespace sparseloc
