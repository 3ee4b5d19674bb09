#include "calibrate/priors/haze.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Defocus takes no light from a molecule, so wide spots should be dim no more often than sharp ones. Returns the light
/// below which they are so far more often.
float least_for_wide_spots(std::span<const TrackEvidence> tracks, const TrackPriors& priors) {
  std::array<std::vector<float>, 2> lights;
  for (const TrackEvidence& track : tracks) {
    if (kind_of(track, priors) != TrackKind::haze) lights.at(track.is_wide() ? 1 : 0).push_back(track.light);
  }
  const auto count = [&](size_t wide, float low, float high) {
    return static_cast<double>(
        std::ranges::count_if(lights.at(wide), [&](float one) { return one > low && one <= high; }));
  };
  const float usual = usual_light(lights[0]);
  const double wide_for_sharp = count(1, 0.7F * usual, INFINITY) / (count(0, 0.7F * usual, INFINITY) + 1);
  for (const float share : {0.5F, 0.35F, 0.25F, 0.18F, 0.12F, 0.08F, 0.05F}) {
    const float light = share * usual;
    if (count(1, light / 1.5F, light) > 3 * wide_for_sharp * (count(0, light / 1.5F, light) + 1) + 5) return light;
  }
  return 0;
}

}  // namespace

float usual_light(std::vector<float> lights) {
  if (lights.empty()) return 0;
  const float cap = quantile(lights, 0.9);
  std::ranges::sort(lights);
  std::vector<double> sums{0};
  for (const float light : lights) sums.push_back(sums.back() + std::min(light, cap));
  return lights[std::lower_bound(sums.begin() + 1, sums.end() - 1, sums.back() / 2) - sums.begin() - 1];
}

void learn_haze(std::span<const TrackEvidence> tracks, const DepthPsf& psf, TrackPriors& priors) {
  // Even without haze, a spot that is this many times wider than in focus is placed over ten times less well.
  constexpr float kWidest = 3.6F;
  constexpr size_t kTracksForOne = 25;
  priors.haze_width = kWidest * psf.sigma();
  const float outermost = std::min(0.9F * std::max(psf.width(0), psf.width(psf.last_plane())), priors.haze_width);
  std::vector<float> lights;
  for (const TrackEvidence& track : tracks) {
    if (track.width >= outermost) lights.push_back(track.light_against_haze());
  }
  priors.has_haze = kTracksForOne * lights.size() > tracks.size();
  priors.haze_light = priors.has_haze ? quantile(lights, 0.7) : 0;
  // Without haze there are no pieces of it, and a few lasting molecules may be dim and wide by chance.
  priors.wide_light = 0;
  if (priors.has_haze) priors.wide_light = least_for_wide_spots(tracks, priors);
}

}  // namespace sparseloc
