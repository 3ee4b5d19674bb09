#include "sampler/consensus/track_kind.h"

namespace sparseloc {

TrackEvidence evidence_of(const Track& track, BlockFit& fit) {
  const std::span<const float> lights = track.lights();
  const auto brightest = std::ranges::max_element(lights);
  const int frame = track.frames.first + static_cast<int>(brightest - lights.begin());
  return {track.frames.length(), fit.model().psf.width(track.place.z), *brightest,
          fit.significance(frame, track.place, *brightest), fit.model().psf.sigma()};
}

/// A spot whose top the camera clips still shows its light on its flanks. Without those, the priors would end at the
/// camera's limit, and every brighter molecule would be taken for several.
bool is_well_seen(const Track& track, BlockFit& fit) {
  const Box frame{0, 0, static_cast<float>(fit.size().width), static_cast<float>(fit.size().height)};
  return fit.shows_centre_of(track) ||
         (frame.contains(track.place.x, track.place.y) && evidence_of(track, fit).significance > kClearSignificance);
}

TrackKind kind_of(const TrackEvidence& track, const TrackPriors& priors) {
  // Errors that last do not average out, so a track has to stand out in a single frame, however long it is.
  constexpr float kLeastSignificance = 3;
  // A molecule that is lit for less than a frame may be far dimmer. It is in doubt where the edges of haze pass for
  // such.
  constexpr float kBriefShare = 0.12F;
  const bool is_dim_and_wide = track.is_wide() && track.light < priors.wide_light;
  if ((priors.haze_width > 0 && track.width >= priors.haze_width) || track.light_against_haze() < priors.haze_light ||
      is_dim_and_wide)
    return TrackKind::haze;
  const float share = track.light / priors.typical_light();
  // The tails of a molecule beyond the edge look like a faint one on it.
  if (track.is_cut() && share < kFaintShare) return TrackKind::stand_in;
  const float brief_share = std::max(priors.has_haze ? kBriefShare : 0, faint_share_of_brief(priors.stays_later));
  const bool is_odd = share < (track.length >= 3 ? kFaintShare : brief_share);
  // The background's errors are broad, so they pass for a wide spot more easily than for a sharp one.
  constexpr float kWide = 1.4F;
  const float widening = std::clamp(track.width / (kWide * track.focus_width), 1.0F, 2.0F);
  return track.significance < (is_odd ? kClearSignificance : widening * kLeastSignificance) ? TrackKind::stand_in
                                                                                            : TrackKind::molecule;
}

}  // namespace sparseloc
