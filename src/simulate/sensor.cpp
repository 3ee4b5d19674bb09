#include "simulate/sensor.h"

#include <random>

namespace sparseloc {

Sensor::Sensor(const Options& options, Size size, Random random) : kind_(options.kind), pixels_(size, options) {
  if (kind_ != SensorKind::scmos) return;
  for (int x = 0; x < size.width; ++x) {
    const double column = random.normal();
    for (int y = 0; y < size.height; ++y) {
      Options& pixel = pixels_(x, y);
      pixel.offset += options.gain * (column + 1.5 * random.normal());
      pixel.gain *= 1 + 0.02 * random.normal();
      pixel.read_noise *= std::exp(0.3 * random.normal()) * (random.uniform() < 0.01 ? 4 : 1);
    }
  }
}

Image Sensor::expose(const Grid<double>& photons, Random& random) const {
  std::normal_distribution<double> normal;
  Image frame(photons.size());
  for (size_t i = 0; i < frame.area(); ++i) {
    const Options& pixel = pixels_[i];
    double caught = photons[i] > 0 ? static_cast<double>(std::poisson_distribution<int64_t>(photons[i])(random)) : 0;
    if (kind_ == SensorKind::emccd && caught > 0) caught = std::gamma_distribution<double>(caught)(random);
    const double level = pixel.offset + pixel.gain * (caught + pixel.read_noise * normal(random));
    frame[i] = static_cast<float>(std::clamp(std::round(level), 0.0, 65535.0));
  }
  return frame;
}

}  // namespace sparseloc
