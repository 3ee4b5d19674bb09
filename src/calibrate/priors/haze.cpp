#include "calibrate/priors/haze.h"

#include "core/numeric.h"

namespace sparseloc {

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
}

}  // namespace sparseloc
