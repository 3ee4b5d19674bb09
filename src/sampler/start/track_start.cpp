#include "sampler/start/track_start.h"

#include "core/numeric.h"
#include "core/pairing.h"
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
  std::vector<Track> tracks;
  std::vector<size_t> lit;
  // The grid takes lobes or a wide ring for several molecules, which no small move gathers.
  const bool falls_apart = psf.has_lobes() || (fit.model().measures_depth && psf.ring_radius() > 1.5F * psf.sigma());
  const std::vector<std::vector<Track>> pursued =
      falls_apart ? pursue_lobes(fit, priors) : std::vector<std::vector<Track>>();
  for (int frame = 0; frame < fit.frames(); ++frame) {
    std::vector<Molecule> spots;
    if (pursued.empty())
      spots = gather_pieces(solver.solve(fit.signal(frame), fit.typical_noise(frame)).molecules, sigma);
    for (size_t i = 0; !pursued.empty() && i < pursued[frame].size(); ++i)
      spots.push_back({pursued[frame][i].place.x, pursued[frame][i].place.y, pursued[frame][i].light[frame]});
    std::vector<Point> before;
    std::vector<Point> now;
    before.reserve(lit.size());
    now.reserve(spots.size());
    for (const size_t index : lit) before.push_back({tracks[index].place.x, tracks[index].place.y});
    for (const Molecule& spot : spots) now.push_back({spot.x, spot.y});
    std::vector<size_t> owners(spots.size(), tracks.size());
    const size_t unowned = tracks.size();
    for (const Pair& pair : pair_greedily(before, now, 0.3 * sigma)) owners[pair.second] = lit[pair.first];
    for (size_t i = 0; i < spots.size(); ++i) {
      if (owners[i] == unowned) {
        owners[i] = tracks.size();
        const float z = !pursued.empty() ? pursued[frame][i].place.z
                        : priors.depth   ? priors.depth->quantile(0.5F + 0.3F * random.symmetric())
                                         : 0;
        tracks.push_back({{spots[i].x, spots[i].y, z}, {frame, frame}});
      }
      Track& track = tracks[owners[i]];
      track.frames.last = frame;
      track.light[frame] = spots[i].light;
    }
    lit = std::move(owners);
  }
  return tracks;
}

}  // namespace sparseloc
