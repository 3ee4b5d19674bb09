#include "analysis/sites/kinetics.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

int frames_spanned(const Lighting& event) { return event.last - event.first + 1; }

/// In each of the frames between its first and its last; zero if that is not known.
double whole_frame_photons(const Lighting& event) {
  if (event.rows < 3 || event.rows != frames_spanned(event)) return 0;
  return std::max((event.photons - event.first_photons - event.last_photons) / (event.rows - 2.0), 0.0);
}

}  // namespace

void Lighting::add(const Localization& row, int frames) {
  last_photons = row.photons > 0 && std::isfinite(row.photons) ? row.photons : 0;
  if (rows++ == 0) std::tie(first, first_photons) = std::pair(row.frame, last_photons);
  last = std::max(last, row.frame + frames - 1);
  photons += last_photons;
}

KineticsMeter::KineticsMeter(std::span<const Lighting> all) {
  std::vector<double> lights;
  for (const Lighting& event : all) {
    if (whole_frame_photons(event) > 0) lights.push_back(whole_frame_photons(event));
  }
  frame_photons_ = quantile(std::move(lights), 0.5);
}

double KineticsMeter::duration_of(const Lighting& event) const {
  const double frames = frames_spanned(event);
  const double whole = frames < 3 ? frame_photons_ : whole_frame_photons(event);
  // Without the light, the first and the last frame are half lit on average.
  return whole > 0 && event.photons > 0 ? std::min(event.photons / whole, frames) : std::max(frames - 1, 0.5);
}

Kinetics KineticsMeter::measure(std::span<const Lighting> events) const {
  Kinetics sums;
  FrameNumber last = 0;
  double end = 0;
  for (const Lighting& event : events) {
    const double duration = duration_of(event);
    const double start = (event.first - duration + event.last) / 2;
    const bool goes_on = sums.events > 0 && event.first <= last + 2;
    if (sums.events > 0 && !goes_on) sums.dark_frames += start - end;
    sums.bright_frames += goes_on ? std::max(start + duration - end, 0.0) : duration;
    sums.events += goes_on ? 0 : 1;
    last = std::max(last, event.last);
    end = std::max(end, start + duration);
  }
  return {sums.events, sums.bright_frames / std::max(sums.events, 1), sums.dark_frames / std::max(sums.events - 1, 1)};
}

}  // namespace sparseloc
