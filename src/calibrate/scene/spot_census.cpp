#include "calibrate/scene/spot_census.h"

#include "core/filters.h"
#include "core/frame_lists.h"
#include "core/numeric.h"
#include "core/pairing.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

/// A spot that may be seen again.
struct OpenSpot {
  size_t history;
  Point place;
  float height;
  size_t sightings = 1;
  size_t misses = 0;  ///< In a row.
};

/// The stage moved by `step` between two frames of the sample, as the `witness` shows.
struct SeenJump {
  size_t index;
  Point witness;
  Point step;
};

bool are_alike(float height, float other) { return height < 2 * other && other < 2 * height; }

std::vector<Pair> match_spots(std::span<const OpenSpot> open, std::span<const Spot> spots, Point step, double sigma) {
  std::vector<Point> expected;
  std::vector<Point> seen;
  for (const OpenSpot& spot : open) expected.push_back({spot.place.x + step.x, spot.place.y + step.y});
  for (const Spot& spot : spots) seen.push_back({spot.x, spot.y});
  return pair_greedily(expected, seen, 1.2 * sigma,
                       [&](const Pair& pair) { return are_alike(open[pair.first].height, spots[pair.second].height); });
}

/// When most of the old spots are gone at once, and others just like them have come, all shifted alike.
std::optional<SeenJump> find_stage_jump(std::vector<OpenSpot> old, std::span<const Spot> spots, float typical,
                                        double sigma) {
  constexpr size_t kOld = 6;
  constexpr size_t kMostWitnesses = 20;
  constexpr double kFarthestSigmas = 40;
  std::erase_if(old, [](const OpenSpot& spot) { return spot.sightings < kOld || spot.misses > 0; });
  std::ranges::stable_sort(old, std::greater<>(), &OpenSpot::height);
  old.resize(std::min(old.size(), kMostWitnesses));
  double all = 0;
  for (const OpenSpot& spot : old) all += spot.height;
  // One ordinary molecule that goes dark as another lights up proves nothing.
  const auto support = [&](Point step, double least_evidence) {
    double found = 0;
    double evidence = 0;
    for (const Pair& pair : match_spots(old, spots, step, sigma / 2)) {
      found += old[pair.first].height;
      evidence += old[pair.first].height > 4 * typical ? 3 : 1;
    }
    return evidence >= least_evidence ? found / all : 0;
  };
  double best = 0.6;
  std::optional<SeenJump> jump;
  if (old.empty() || support({}, 0) > 0.4) return jump;
  for (const OpenSpot& witness : std::span(old).first(std::min<size_t>(old.size(), 3))) {
    for (const Spot& spot : spots) {
      const Point step{spot.x - witness.place.x, spot.y - witness.place.y};
      if (std::hypot(step.x, step.y) > kFarthestSigmas * sigma || !are_alike(witness.height, spot.height)) continue;
      if (const double share = support(step, 3); share > best) {
        best = share;
        jump = {0, witness.place, step};
      }
    }
  }
  return jump;
}

/// Without a `typical` height, jumps are not looked for.
std::vector<SpotHistory> follow_spots(const std::vector<std::vector<Spot>>& frames, const Sample& sample, float typical,
                                      double sigma, std::vector<SeenJump>& jumps) {
  std::vector<SpotHistory> histories;
  std::vector<OpenSpot> open;
  for (size_t index = 0; index < frames.size(); ++index) {
    const std::vector<Spot>& spots = frames[index];
    if (const auto jump = typical > 0 ? find_stage_jump(open, spots, typical, sigma) : std::nullopt) {
      jumps.push_back({index, jump->witness, jump->step});
      for (OpenSpot& spot : open) spot.place = {spot.place.x + jump->step.x, spot.place.y + jump->step.y};
    }
    std::vector<bool> is_known(spots.size());
    for (OpenSpot& spot : open) ++spot.misses;
    for (const Pair& pair : match_spots(open, spots, {}, sigma)) {
      OpenSpot& known = open[pair.first];
      const Spot& seen = spots[pair.second];
      // A molecule beside a bead pulls its peak away for a moment.
      const double trust = seen.height < 1.3 * known.height ? 0.7 : 0.2;
      known = {known.history,
               {std::lerp(known.place.x, seen.x, trust), std::lerp(known.place.y, seen.y, trust)},
               std::lerp(known.height, seen.height, 0.2F),
               known.sightings + 1,
               0};
      histories[known.history].sightings.push_back({seen, sample.frames()[index], index});
      is_known[pair.second] = true;
    }
    std::erase_if(open, [](const OpenSpot& spot) { return spot.misses > std::min<size_t>(spot.sightings / 3, 12); });
    for (size_t i = 0; i < spots.size(); ++i) {
      if (is_known[i]) continue;
      open.push_back({histories.size(), {spots[i].x, spots[i].y}, spots[i].height});
      histories.push_back({{{spots[i], sample.frames()[index], index}}});
    }
  }
  return histories;
}

/// Each spot counts for the frames that it lasts, up to a share of the movie that keeps beads from deciding.
float median_height(const std::vector<SpotHistory>& histories, size_t frames) {
  std::vector<float> heights;
  for (const SpotHistory& history : histories)
    heights.insert(heights.end(), std::min(history.sightings.size(), frames / 16 + 1), history.usual_height());
  return quantile(std::move(heights), 0.5);
}

}  // namespace

float SpotHistory::usual_height() const {
  if (sightings.size() == 1) return sightings.front().spot.height;
  return quantile_of(
      sightings, [](const Sighting& seen) { return seen.spot.height; }, 0.5);
}

SpotCensus take_census(const Sample& sample, const Camera& camera, double psf_sigma) {
  const Camera unclipped = camera.unclipped();
  const auto read = [&](FrameNumber frame) {
    Image pixels = sample.read(frame, unclipped);
    unclipped.mask_spikes(pixels, psf_sigma);
    fill_missing(pixels);
    return pixels;
  };
  std::vector<std::vector<Spot>> frames(sample.frames().size());
  parallel_for(static_cast<int>(frames.size()),
               [&](size_t i) { frames[i] = find_spots(read(sample.frames()[i]), camera.noise, psf_sigma); });
  std::vector<SeenJump> jumps;
  SpotCensus census;
  census.typical_height = median_height(follow_spots(frames, sample, 0, psf_sigma, jumps), frames.size());
  census.histories = follow_spots(frames, sample, census.typical_height, psf_sigma, jumps);
  for (const SeenJump& jump : jumps) {
    census.jumps.push_back(
        first_frame_with({sample.frames()[jump.index - 1], sample.frames()[jump.index]}, [&](FrameNumber frame) {
          const Image light = blur(read(frame), psf_sigma);
          const auto at = [&](double share) {
            return light(std::clamp(static_cast<int>(jump.witness.x + share * jump.step.x), 0, light.width() - 1),
                         std::clamp(static_cast<int>(jump.witness.y + share * jump.step.y), 0, light.height() - 1));
          };
          return at(1) > at(0);
        }));
  }
  return census;
}

float blinking_height(const SpotCensus& census, size_t frames) {
  constexpr float kClear = 10;
  std::vector<float> heights;
  for (const SpotHistory& history : census.histories) {
    if (2 * history.span() < frames && history.usual_height() > kClear * history.sightings.front().spot.noise)
      heights.push_back(history.usual_height());
  }
  return quantile(std::move(heights), 0.75);
}

double mean_spot_frames(const SpotCensus& census, const Sample& sample) {
  const std::vector<FrameNumber>& frames = sample.frames();
  double chances = 0;
  double ends = 0;
  for (const SpotHistory& history : census.histories) {
    // Faint spots come and go with the noise.
    if (history.usual_height() < census.typical_height / 2) continue;
    for (const SpotHistory::Sighting& seen : history.sightings) {
      if (seen.index + 1 == frames.size() || frames[seen.index + 1] != seen.frame + 1) continue;
      chances += 1;
      ends += &seen == &history.sightings.back() ? 1 : 0;
    }
  }
  const double mean = std::min<double>(chances / std::max(ends, 0.5), sample.source().frames);
  return std::max(mean, lasting_population_span(census, mean, frames.size()));
}

double lasting_population_span(const SpotCensus& census, double usual_span, size_t frames) {
  constexpr double kLeastCount = 8;
  const double long_span = std::max(4 * usual_span, 20.0);
  double all = 0;
  double spans = 0;
  double count = 0;
  for (const SpotHistory& history : census.histories) {
    // Beads would pass for such a population.
    if (history.usual_height() < census.typical_height / 2 || history.usual_height() > 3 * census.typical_height ||
        10 * history.span() > 9 * frames)
      continue;
    const auto span = static_cast<double>(history.span());
    all += span;
    spans += span > long_span ? span : 0;
    count += span > long_span ? 1 : 0;
  }
  // Under one exponential law, spots that long would make less than a tenth of all sightings.
  return count >= kLeastCount && 3 * spans > all ? spans / count : 0;
}

}  // namespace sparseloc
