#include "simulate/simulator.h"

#include <random>

namespace sparseloc {
namespace {

int64_t draw_poisson(double mean, Random& random) {
  return mean > 0 ? std::poisson_distribution<int64_t>(mean)(random) : 0;
}

}  // namespace

Simulator::Simulator(const SimulationOptions& options)
    : options_(options),
      random_(options.seed),
      structure_(options.structure,
                 {options.size.width * options.pixel_size_nm, options.size.height * options.pixel_size_nm}, random_),
      painter_(options.psf, options.fwhm_nm / options.pixel_size_nm) {
  // Those that are already on when the movie starts; an exponential lifetime does not remember for how long.
  switch_on(options.molecules * options.on_time / (1 + options.on_time), 0, 0);
}

Point Simulator::drift_at(FrameNumber frame) const {
  // A quarter circle that is followed ever more slowly, as a stage that settles.
  const double angle = kPi / 2 * progress(frame) * (1.5 - 0.5 * progress(frame));
  const double radius = options_.drift_nm / std::numbers::sqrt2;
  return {radius * std::sin(angle), radius * (1 - std::cos(angle))};
}

void Simulator::switch_on(double mean_count, double earliest, double window) {
  std::normal_distribution<double> normal;
  for (int64_t count = draw_poisson(mean_count, random_); count > 0; --count) {
    Emitter emitter{structure_.draw(random_), options_.photons * std::exp(options_.spread * normal(random_)), earliest,
                    earliest + 1};
    if (options_.on_time > 0) {
      emitter.on += window * random_.uniform();
      emitter.off = emitter.on - options_.on_time * std::log(random_.uniform());
    }
    emitters_.push_back(emitter);
  }
}

SimulatedFrame Simulator::next_frame() {
  const double start = frame_++;
  std::erase_if(emitters_, [&](const Emitter& emitter) { return emitter.off <= start; });
  switch_on(options_.molecules / (1 + options_.on_time), start, 1);

  SimulatedFrame result;
  Grid<double> photons = background();
  const Point drift = drift_at(frame_);
  for (const Emitter& emitter : emitters_) {
    const double light = emitter.photons * (std::min(emitter.off, start + 1) - std::max(emitter.on, start));
    const Point place{emitter.place.x + drift.x, emitter.place.y + drift.y};
    const Point pixel{place.x / options_.pixel_size_nm, place.y / options_.pixel_size_nm};
    painter_.paint(pixel.x, pixel.y, light, photons);
    if (pixel.x < 0 || pixel.y < 0 || pixel.x >= photons.width() || pixel.y >= photons.height()) continue;
    result.truth.push_back({.frame = frame_, .x_nm = place.x, .y_nm = place.y, .photons = static_cast<float>(light)});
  }
  result.pixels = expose(photons);
  return result;
}

Grid<double> Simulator::background() const {
  Grid<double> photons(options_.size);
  const double remaining = 1 - options_.fade * progress(frame_);
  const auto hump = [](int pixel, int length, double centre) {
    return std::exp(-square(((pixel + 0.5) / length - centre) / 0.2) / 2);
  };
  for (int y = 0; y < photons.height(); ++y) {
    const double height = options_.hump * hump(y, photons.height(), 0.55);
    for (int x = 0; x < photons.width(); ++x)
      photons(x, y) = remaining * (options_.background + height * hump(x, photons.width(), 0.4));
  }
  return photons;
}

Image Simulator::expose(const Grid<double>& photons) {
  std::normal_distribution<double> normal;
  Image pixels(photons.size());
  for (size_t i = 0; i < pixels.area(); ++i) {
    const auto caught = static_cast<double>(draw_poisson(photons[i], random_));
    const double level = options_.offset + options_.gain * (caught + options_.read_noise * normal(random_));
    pixels[i] = static_cast<float>(std::clamp(std::round(level), 0.0, 65535.0));
  }
  return pixels;
}

}  // namespace sparseloc
