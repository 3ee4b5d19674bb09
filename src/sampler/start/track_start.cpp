#include "sampler/start/track_start.h"

#include "core/numeric.h"
#include "sampler/start/lobe_search.h"

namespace sparseloc {
namespace {

/// From the brightest down, each takes in the fainter ones within `reach`.
std::vector<Molecule> gather_pieces(std::vector<Molecule> pieces, float reach) {
  // They come row by row, so the near ones are found in a short run.
  std::vector<size_t> order(pieces.size());
  for (size_t i = 0; i < order.size(); ++i) order[i] = i;
  std::ranges::stable_sort(order, std::greater<>(), [&](size_t i) { return pieces[i].light; });
  std::vector<Molecule> spots;
  for (const size_t index : order) {
    const Molecule centre = pieces[index];
    if (centre.light <= 0) continue;
    Molecule sum;
    for (auto piece = std::ranges::lower_bound(pieces, centre.y - reach, {}, &Molecule::y);
         piece != pieces.end() && piece->y <= centre.y + reach; ++piece) {
      if (square(piece->x - centre.x) + square(piece->y - centre.y) > square(reach)) continue;
      sum = {sum.x + piece->light * piece->x, sum.y + piece->light * piece->y, sum.light + piece->light};
      piece->light = 0;
    }
    spots.push_back({sum.x / sum.light, sum.y / sum.light, sum.light});
  }
  return spots;
}

}  // namespace

std::vector<Track> start_tracks(BlockFit& fit, const FrameSolver& solver, const TrackPriors& priors, Random random) {
  const DepthPsf& psf = fit.model().psf;
  const float sigma = priors.depth
                          ? std::max(psf.width(priors.depth->quantile(0.3F)), psf.width(priors.depth->quantile(0.7F)))
                          : psf.sigma();

  // The grid takes lobes or a wide ring for several molecules, which no small move gathers.
  const bool falls_apart = psf.has_lobes() || (fit.model().measures_depth && psf.ring_radius() > 1.5F * psf.sigma());
  std::vector<std::vector<Peak>> spots =
      falls_apart ? pursue_lobes(fit, priors) : std::vector<std::vector<Peak>>(fit.frames());
  // With one PSF and one frame, the chain merges pieces more easily than it splits a pair.
  const float reach = priors.is_simplest() ? 0.4F * sigma : sigma;
  for (int frame = 0; frame < fit.frames() && !falls_apart; ++frame) {
    for (const Molecule& spot :
         gather_pieces(solver.solve(fit.signal(frame), fit.typical_noise(frame)).molecules, reach))
      spots[frame].push_back({spot.x, spot.y, spot.light});
  }
  std::vector<Track> tracks = link_peaks(spots, 0.3 * sigma);
  if (falls_apart || !priors.depth) return tracks;
  for (Track& track : tracks) track.place.z = priors.depth->quantile(0.5F + 0.3F * random.symmetric());
  return tracks;
}

}  // namespace sparseloc
