#include "sampler/consensus/isolation.h"

#include <numeric>

#include "core/numeric.h"
#include "sampler/consensus/track_kind.h"
#include "sampler/forward/direct_fit.h"

namespace sparseloc {
namespace {

/// Spots that lie further apart hardly sway each other's place.
float reach_of(const DepthPsf& psf) { return 4 * psf.sigma() + psf.lobe_distance(); }

}  // namespace

std::vector<bool> find_isolated(std::span<const Track> tracks, const DepthPsf& psf) {
  struct Key {
    Place place;
    FrameSpan frames;
    size_t index;
  };
  const float reach = reach_of(psf);
  std::vector<Key> keys;
  keys.reserve(tracks.size());
  for (const Track& track : tracks) keys.push_back({track.place, track.frames, keys.size()});
  std::ranges::sort(keys, {}, [](const Key& key) { return key.place.x; });
  // In a crowd, no branch on a pair could be predicted.
  std::vector<int> neighbours(keys.size());
  for (auto key = keys.begin(); key != keys.end(); ++key) {
    int own = 0;
    for (auto other = key + 1; other != keys.end() && other->place.x - key->place.x < reach; ++other) {
      const int is_near = static_cast<int>(std::abs(other->place.y - key->place.y) < reach) &
                          static_cast<int>(other->frames.first <= key->frames.last + 1) &
                          static_cast<int>(other->frames.last >= key->frames.first - 1);
      own += is_near;
      neighbours[other->index] += is_near;
    }
    neighbours[key->index] += own;
  }
  std::vector<bool> is_alone(tracks.size());
  for (size_t i = 0; i < tracks.size(); ++i) is_alone[i] = neighbours[i] == 0;
  return is_alone;
}

bool has_hint_nearby(const Track& track, const DepthPsf& psf, std::span<const BirthHint> hints) {
  const float reach = reach_of(psf);
  for (auto hint = std::ranges::lower_bound(hints, track.frames.first - 1, {}, &BirthHint::frame);
       hint != hints.end() && hint->frame <= track.frames.last + 1; ++hint) {
    if (square(hint->x - track.place.x) + square(hint->y - track.place.y) < square(reach)) return true;
  }
  return false;
}

bool is_plain(const Track& track, BlockFit& fit) {
  constexpr float kClear = 8;
  const TrackEvidence evidence = evidence_of(track, fit);
  if (evidence.significance <= kClear || !fit.model().measures_depth) return evidence.significance > kClear;
  // Another depth may fit too, as on the other side of the focus, and only a chain shows that.
  constexpr float kRuledOut = 12;
  const float squares = std::inner_product(track.lights().begin(), track.lights().end(), track.lights().begin(), 0.0F);
  return squares * square(evidence.significance / evidence.light) * fit.model().psf.at(track.place.z).to_other_depths >
         kRuledOut;
}

void add_direct_estimates(std::span<const Track> tracks, BlockFit& fit, const TrackPriors& priors, FrameSpan frames,
                          std::vector<std::vector<Estimate>>& estimates) {
  DirectFit direct(fit, priors);
  for (size_t i = 0; i < tracks.size(); ++i) {
    if (i + 1 < tracks.size()) fit.prefetch(tracks[i + 1]);
    Track track = tracks[i];
    if (!track.frames.overlaps(frames)) continue;
    const std::array<float, 2> ends = direct.settle_ends(track);
    direct.improve(track, fit.model().measures_depth ? 2 : 1, fit.noise_of(track) / 2);
    const Place deviation = direct.deviation();
    Estimate estimate{.molecule = {track.place.x, track.place.y, 0},
                      .uncertainty = std::sqrt((square(deviation.x) + square(deviation.y)) / 2),
                      .z = track.place.z,
                      .z_uncertainty = deviation.z,
                      .width = fit.model().psf.width(track.place.z)};
    for (int frame = std::max(track.frames.first, frames.first); frame <= std::min(track.frames.last, frames.last);
         ++frame) {
      estimate.molecule.light = track.light[frame];
      estimate.probability = frame == track.frames.first ? ends[0] : frame == track.frames.last ? ends[1] : 1;
      std::vector<Estimate>& all = estimates[frame - frames.first];
      all.push_back(estimate);
      estimate.previous_row = static_cast<int>(all.size()) - 1;
    }
  }
}

}  // namespace sparseloc
