#include "simulate/simulator.h"

#include <random>

#include "core/filters.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// A lopsided disc with a blotchy inside, and an edge as sharp as the optics allow. Its mean level is one.
Image draw_cell(Size size, double psf_sigma, Random random) {
  Image blotches(size);
  for (float& value : blotches) value = random.normal();
  blotches = blur(blotches, 3);
  const Point centre{size.width * (0.45 + 0.1 * random.symmetric()), size.height * (0.55 + 0.1 * random.symmetric())};
  const double turn = kPi * random.symmetric();
  Image cell(size);
  for (int y = 0; y < size.height; ++y) {
    for (int x = 0; x < size.width; ++x) {
      const Point offset{(x - centre.x) / size.width, (y - centre.y) / size.height};
      const double radius = 0.38 + 0.05 * std::sin(3 * std::atan2(offset.y, offset.x) + turn);
      if (std::hypot(offset.x, offset.y) < radius) cell(x, y) = std::exp(3 * blotches(x, y));
    }
  }
  return blur(cell, psf_sigma);
}

}  // namespace

Simulator::Simulator(const SimulationOptions& options)
    : options_(options),
      random_(options.seed),
      extras_(options.seed, 1),
      structure_(options.structure,
                 {options.size.width * options.pixel_size_nm, options.size.height * options.pixel_size_nm}, random_),
      painter_(options.has_depth() ? PsfShape::gaussian : options.psf, options.fwhm_nm / options.pixel_size_nm),
      sensor_({options.camera, options.gain, options.offset, options.read_noise}, options.size, Random(0, 2)) {
  if (options.has_depth()) pupil_.emplace(options.fwhm_nm, options.pixel_size_nm, options.aberrations);
  if (options.cell > 0)
    cell_ = draw_cell(options.size, options.fwhm_nm / kFwhmPerSigma / options.pixel_size_nm, Random(options.seed, 3));
  Random steps(options.seed, 4);
  while (options.walk_nm > 0 && std::ssize(walk_) < options.frames)
    walk_.push_back(
        {walk_.back().x + options.walk_nm * steps.normal(), walk_.back().y + options.walk_nm * steps.normal()});
  for (int bead = 0; bead < options.fiducials; ++bead) {
    // Round a ring, so that no two meet.
    const double angle = 2 * kPi * (bead + 0.5 * extras_.uniform()) / options.fiducials;
    const auto along = [&](int pixels, double turn) { return pixels * options.pixel_size_nm * (0.5 + 0.33 * turn); };
    fiducials_.push_back({{along(options.size.width, std::cos(angle)), along(options.size.height, std::sin(angle))},
                          options.photons * (8 + 8 * extras_.uniform()),
                          0,
                          INFINITY,
                          bead + 1});
  }
  // Those that are already on when the movie starts; an exponential lifetime does not remember for how long.
  switch_on(options.molecules * options.on_time / (1 + options.on_time), 0, 0);
}

Displacement Simulator::drift_at(FrameNumber frame) const {
  // A quarter circle that is followed ever more slowly, as a stage that settles.
  const double share = progress(frame) * (1.5 - 0.5 * progress(frame));
  const double angle = kPi / 2 * progress(frame) * (1.5 - 0.5 * progress(frame));
  const double radius = options_.drift_nm / std::numbers::sqrt2;
  const Point walk = walk_[std::min<size_t>(frame, walk_.size()) - 1];
  return {radius * std::sin(angle) + walk.x, radius * (1 - std::cos(angle)) + walk.y, options_.z_drift_nm * share};
}

std::vector<Localization> Simulator::sites() {
  std::vector<Localization> rows;
  for (const Point site : structure_.sites())
    rows.push_back({.x_nm = site.x, .y_nm = site.y, .z_nm = static_cast<float>(depth_at(site))});
  return rows;
}

/// Scattered molecules fill the depth. Lines lie on a wavy sheet within it.
double Simulator::depth_at(Point place) {
  constexpr double kLabelSpreadNm = 8;
  const double u = place.x / (options_.size.width * options_.pixel_size_nm);
  const double v = place.y / (options_.size.height * options_.pixel_size_nm);
  const double tilt = options_.tilt_nm * (u - 0.5);
  if (options_.depth_nm == 0) return tilt;
  if (options_.structure.scene == Scene::uniform) return tilt + options_.depth_nm * extras_.symmetric();
  return tilt + options_.depth_nm * std::sin(7 * u + 4 * v + static_cast<double>(options_.seed % 7)) +
         (options_.structure.scene == Scene::origami ? 0 : kLabelSpreadNm * extras_.normal());
}

void Simulator::switch_on(double mean_count, double earliest, double window) {
  std::normal_distribution<double> normal;
  for (int64_t count = mean_count > 0 ? std::poisson_distribution<int64_t>(mean_count)(random_) : 0; count > 0;
       --count) {
    const Point place = structure_.draw(random_);
    Emitter emitter{{place.x, place.y, depth_at(place)},
                    options_.photons * std::exp(options_.spread * normal(random_)),
                    earliest,
                    earliest + 1,
                    ++switched_on_};
    if (options_.on_time > 0) {
      emitter.on += window * random_.uniform();
      emitter.off = emitter.on - options_.on_time * std::log(random_.uniform());
    }
    emitter.moves = options_.bound == 0 || extras_.uniform() >= options_.bound;
    emitters_.push_back(emitter);
  }
}

void Simulator::take_step(Emitter& emitter, double frames) {
  const double step = emitter.moves ? options_.motion_nm * std::sqrt(frames) : 0;
  emitter.place.x += step * extras_.normal();
  emitter.place.y += step * extras_.normal();
}

std::vector<Displacement> Simulator::trail_of(Emitter& emitter) {
  constexpr int kMoments = 12;
  if (!options_.blur || !emitter.moves) return {emitter.place};
  const double lit = std::min<double>(emitter.off, frame_) - std::max(emitter.on, frame_ - 1.0);
  std::vector<Displacement> trail(kMoments);
  for (Displacement& place : trail) {
    take_step(emitter, lit / kMoments);
    place = emitter.place;
  }
  return trail;
}

void Simulator::paint(Displacement place_nm, double photons, Grid<double>& image) {
  const double x = place_nm.x / options_.pixel_size_nm;
  const double y = place_nm.y / options_.pixel_size_nm;
  pupil_ ? pupil_->paint(x, y, place_nm.z, photons, image) : painter_.paint(x, y, photons, image);
}

SimulatedFrame Simulator::next_frame() {
  const double start = frame_++;
  std::erase_if(emitters_, [&](const Emitter& emitter) { return emitter.off <= start; });
  for (Emitter& emitter : emitters_) {
    if (!options_.blur) take_step(emitter, 1);
  }
  switch_on(options_.molecules / (1 + options_.on_time), start, 1);

  SimulatedFrame result;
  Grid<double> photons = background();
  const Displacement drift = drift_at(frame_);
  const auto light_up = [&](Emitter& emitter, double flicker, std::vector<Localization>& truth) {
    const double light = emitter.photons * (std::min(emitter.off, start + 1) - std::max(emitter.on, start)) *
                         std::exp(flicker * extras_.normal());
    const std::vector<Displacement> trail = trail_of(emitter);
    const double share = 1 / static_cast<double>(trail.size());
    Displacement place;
    for (const Displacement& moment : trail) {
      paint(moment + drift, share * light, photons);
      place = place + (moment + drift) * share;
    }
    const Point pixel{place.x / options_.pixel_size_nm, place.y / options_.pixel_size_nm};
    if (pixel.x < 0 || pixel.y < 0 || pixel.x >= photons.width() || pixel.y >= photons.height()) return;
    truth.push_back({.frame = frame_,
                     .x_nm = place.x,
                     .y_nm = place.y,
                     .photons = static_cast<float>(light),
                     .track = emitter.number,
                     .z_nm = static_cast<float>(place.z)});
  };
  for (Emitter& emitter : emitters_) light_up(emitter, options_.flicker, result.truth);
  for (Emitter& bead : fiducials_) light_up(bead, 0, result.fiducials);
  result.pixels = sensor_.expose(photons, random_);
  return result;
}

std::vector<Image> Simulator::bead_stack(double z_step_nm) {
  constexpr double kHalfDepthNm = 750;
  constexpr double kPhotons = 40'000;
  constexpr double kBackground = 10;
  const double spacing_nm = options_.aberrations.double_helix ? 9000 : 4500;
  const int side = static_cast<int>(std::min(3 * spacing_nm / options_.pixel_size_nm, 2048.0));
  const Size size{side, 2 * side / 3};
  std::vector<Point> beads;
  for (int i = 0; i < 6; ++i) {
    const int row = i / 3;
    beads.push_back({spacing_nm * (i % 3 + 0.5 + 0.05 * extras_.symmetric()),
                     spacing_nm * (row + 0.5 + 0.05 * extras_.symmetric())});
  }
  const Sensor sensor({options_.camera, options_.gain, options_.offset, options_.read_noise}, size, Random(0, 2));
  const int half = static_cast<int>(kHalfDepthNm / z_step_nm);
  Aberrations on_coverslip = options_.aberrations;
  on_coverslip.height_nm = 0;
  PupilPainter painter(options_.fwhm_nm, options_.pixel_size_nm, on_coverslip);
  std::vector<Image> planes;
  for (int plane = -half; plane <= half; ++plane) {
    Grid<double> photons(size, kBackground);
    // As bright as the camera allows.
    for (const Point bead : beads)
      painter.paint(bead.x / options_.pixel_size_nm, bead.y / options_.pixel_size_nm, plane * z_step_nm,
                    std::min(kPhotons, 1e5 / options_.gain), photons);
    planes.push_back(sensor.expose(photons, extras_));
  }
  return planes;
}

Grid<double> Simulator::background() const {
  Grid<double> photons(options_.size);
  const double remaining = 1 - options_.fade * progress(frame_);
  const auto hump = [](int pixel, int length, double centre) {
    return std::exp(-square(((pixel + 0.5) / length - centre) / 0.2) / 2);
  };
  for (int y = 0; y < photons.height(); ++y) {
    const double height = options_.hump * hump(y, photons.height(), 0.55);
    for (int x = 0; x < photons.width(); ++x) {
      const double glow = cell_.empty() ? 0 : options_.cell * cell_(x, y);
      photons(x, y) = remaining * (options_.background + height * hump(x, photons.width(), 0.4) + glow);
    }
  }
  return photons;
}

}  // namespace sparseloc
