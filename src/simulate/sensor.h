#pragma once

#include "core/image.h"
#include "core/names.h"
#include "core/random.h"

namespace sparseloc {

enum class SensorKind { ccd, emccd, scmos };

template <>
struct Names<SensorKind> {
  static constexpr std::array<std::string_view, 3> kNames{"ccd", "emccd", "scmos"};
};

/// Turns light into a camera's whole ADU. An EMCCD's amplifier doubles the variance of the photons. Each pixel of an
/// sCMOS camera has its own offset, gain and read noise, and each column an offset too.
class Sensor {
 public:
  struct Options {
    SensorKind kind;
    double gain;
    double offset;
    double read_noise;  ///< In photons.
  };

  /// `random` draws the pixels' pattern.
  Sensor(const Options& options, Size size, Random random);

  Image expose(const Grid<double>& photons, Random& random) const;

 private:
  SensorKind kind_;
  Grid<Options> pixels_;
};

}  // namespace sparseloc
