#include "analysis/link.h"

#include "analysis/frames.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// A molecule that was on in the last frame.
struct Track {
  size_t row;
  double weight;
};

double weight_of(const Localization& row) {
  return row.uncertainty_nm > 0 ? 1 / square<double>(row.uncertainty_nm) : std::max<double>(row.photons, 1e-9);
}

void absorb(Localization& joined, Track& track, const Localization& next) {
  track.weight += weight_of(next);
  const double share = weight_of(next) / track.weight;
  joined.x_nm += share * (next.x_nm - joined.x_nm);
  joined.y_nm += share * (next.y_nm - joined.y_nm);
  joined.sigma_nm += static_cast<float>(share) * (next.sigma_nm - joined.sigma_nm);
  joined.photons += next.photons;
  joined.background += next.background;
  joined.background_noise = std::hypot(joined.background_noise, next.background_noise);
  if (joined.uncertainty_nm > 0) joined.uncertainty_nm = static_cast<float>(1 / std::sqrt(track.weight));
  joined.probability = std::max(joined.probability, next.probability);
}

}  // namespace

void link_appearances(std::vector<Localization>& rows, double distance_nm) {
  // Joined rows overwrite the start of the table, which reading has already left behind.
  size_t written = 0;
  std::vector<Track> tracks;
  FrameNumber previous = 0;
  for (std::span<const Localization> rest = rows; !rest.empty();) {
    const FrameNumber frame = rest.front().frame;
    const std::span<const Localization> taken = take_frame(rest, frame);
    const std::vector<Localization> appearances(taken.begin(), taken.end());
    if (frame != previous + 1) tracks.clear();
    previous = frame;

    std::vector<Point> places;
    places.reserve(tracks.size());
    for (const Track& track : tracks) places.push_back({rows[track.row].x_nm, rows[track.row].y_nm});
    std::vector<Track> continued;
    std::vector<bool> joined(appearances.size());
    for (const Pair& pair : pair_greedily(places, places_of(appearances), distance_nm)) {
      Track& track = continued.emplace_back(tracks[pair.first]);
      absorb(rows[track.row], track, appearances[pair.second]);
      joined[pair.second] = true;
    }
    for (size_t i = 0; i < appearances.size(); ++i) {
      if (joined[i]) continue;
      continued.push_back({written, weight_of(appearances[i])});
      rows[written++] = appearances[i];
    }
    tracks = std::move(continued);
  }
  rows.resize(written);
}

}  // namespace sparseloc
