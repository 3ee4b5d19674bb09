#include "calibrate/scene/stand_ins.h"

#include <functional>
#include <numeric>

#include "calibrate/priors/brightness.h"
#include "core/filters.h"
#include "core/numeric.h"
#include "model/fiducial.h"

namespace sparseloc {
namespace {

float brightest_frame(const Track& track) { return std::ranges::max(track.lights()); }

float faint_light_of(std::span<const RunTracks> runs) {
  constexpr float kFaintShare = 0.35F;
  std::vector<float> lights;
  for (const RunTracks& run : runs) {
    for (const Track& track : run.tracks) lights.push_back(brightest_frame(track));
  }
  return lights.empty() ? 0 : kFaintShare * quantile(resample_by_light(lights), 0.5);
}

/// Averaged over `frames`, a track is a spot that never blinks.
void draw_mean(const Track& track, int frames, const DepthPsf& psf, Image& image) {
  draw_fiducial(psf, {.place = track.place, .light = track.total_light() / static_cast<float>(frames)}, image);
}

}  // namespace

StandIns::StandIns(std::span<const RunTracks> runs, double persistence, const DepthPsf& psf, Size size)
    : psf_(psf),
      faint_light_(faint_light_of(runs)),
      persistence_(persistence),
      usual_(size),
      least_(size),
      blinking_(size),
      light_(size) {
  if (runs.size() < 2) return;
  std::vector<Image> lingering(runs.size(), Image(size));
  const int frames = std::transform_reduce(runs.begin(), runs.end(), 0, std::plus<>(), std::mem_fn(&RunTracks::frames));

  for (size_t i = 0; i < runs.size(); ++i) {
    for (const Track& track : runs[i].tracks)
      lingers(track, runs[i].frames) ? draw_mean(track, runs[i].frames, psf, lingering[i])
                                     : draw_mean(track, frames, psf, blinking_);
  }
  std::vector<float> values(runs.size());

  for (size_t pixel = 0; pixel < usual_.area(); ++pixel) {
    std::ranges::transform(lingering, values.begin(), [&](const Image& image) { return image[pixel]; });
    std::ranges::sort(values);
    usual_[pixel] = values[values.size() == 2 ? 0 : values.size() / 2];
    least_[pixel] = values[values.size() / 5];
  }
  double rows = 1;
  for (const RunTracks& run : runs) {
    for (const Track& track : run.tracks) {
      rows += track.frames.length();
      if (!contains(track, run.frames)) continue;
      share_ += track.frames.length();
      draw_mean(track, frames, psf, light_);
    }
  }
  share_ /= rows;
}

bool StandIns::is_faint(const Track& track) const { return brightest_frame(track) < faint_light_; }

bool StandIns::lingers(const Track& track, int frames) const {
  if (frames == 1) return is_faint(track);
  return std::pow(persistence_, track.frames.length() - 1) < (is_faint(track) ? 0.3 : 0.03);
}

bool StandIns::resembles(const Track& track, int frames) const {
  return frames > 1 && is_faint(track) && lingers(track, frames);
}

bool StandIns::contains(const Track& track, int frames) const {
  constexpr double kLeastShare = 0.3;
  if (!lingers(track, frames)) return false;
  const int x = std::clamp(static_cast<int>(track.place.x), 0, usual_.width() - 1);
  const int y = std::clamp(static_cast<int>(track.place.y), 0, usual_.height() - 1);
  // In a crowd, bright molecules that follow each other always pass for one that lingers somewhere, so a bright
  // stand-in has to be there in nearly every run.
  const float lingering = is_faint(track) ? usual_(x, y) : least_(x, y);
  if (lingering <= (is_faint(track) ? 0.1F : 0.35F) * blinking_(x, y)) return false;
  const double spread = 2 * square(psf_.width(track.place.z));
  const double distance = square(x + 0.5 - track.place.x) + square(y + 0.5 - track.place.y);
  return lingering > kLeastShare * track.total_light() / frames * std::exp(-distance / spread) / (kPi * spread);
}

}  // namespace sparseloc
