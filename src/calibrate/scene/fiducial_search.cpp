#include "calibrate/scene/fiducial_search.h"

#include "core/numeric.h"

namespace sparseloc {
namespace {

using Sighting = SpotHistory::Sighting;

constexpr size_t kLeastSightings = 16;
/// Times the typical spot: few molecules are this bright.
constexpr float kBright = 4;

bool is_throughout(const SpotHistory& history, size_t frames) { return 10 * history.span() > 9 * frames; }

/// In a crowd there is always a bright spot nearby, but it hops about. Steady drift does not count as hopping.
bool stays_in_place(std::span<const Sighting> all, double sigma) {
  constexpr size_t kLag = 2;
  constexpr double kMostHop = 0.3;
  std::vector<double> hops;
  for (size_t i = kLag; i + kLag < all.size(); ++i) {
    const auto bend = [&](double Spot::*axis) {
      return all[i].spot.*axis - (all[i - kLag].spot.*axis + all[i + kLag].spot.*axis) / 2;
    };
    hops.push_back(std::hypot(bend(&Spot::x), bend(&Spot::y)) /
                   std::hypot(kMostHop, 2 * all[i].spot.noise / all[i].spot.height));
  }
  return quantile(std::move(hops), 0.6) < sigma;
}

/// Crossings of dense filaments are never dark either, but they flicker.
bool is_steady(const SpotHistory& history, double sigma) {
  constexpr size_t kLag = 7;
  constexpr double kMostFlicker = 0.07;
  const std::vector<Sighting>& all = history.sightings;
  if (all.size() < kLeastSightings || 4 * all.size() < 3 * history.span()) return false;
  std::vector<double> changes;
  for (size_t i = kLag; i < all.size(); ++i) {
    const Spot& spot = all[i].spot;
    changes.push_back(std::abs(spot.height - all[i - kLag].spot.height) /
                      std::hypot(kMostFlicker * spot.height, 1.5 * spot.noise));
  }
  return quantile(std::move(changes), 0.5) < 1 && stays_in_place(all, sigma);
}

/// Beads that touch show now one peak and now two, each of which has a history of its own. This carries `history` on
/// with any like it that is seen close by at its end, moved so that the two meet. `direction` is 1 or -1 in time.
bool carry_on(SpotHistory& history, std::span<const SpotHistory> others, int direction, double sigma) {
  constexpr ptrdiff_t kLongestGap = 12;
  const auto time = [direction](const Sighting& seen) { return direction * static_cast<ptrdiff_t>(seen.index); };
  const Sighting end = std::ranges::max(history.sightings, {}, time);
  const float height = history.usual_height();
  for (const SpotHistory& other : others) {
    std::vector<Sighting> more = other.sightings;
    std::erase_if(more, [&](const Sighting& seen) { return time(seen) <= time(end); });
    if (more.empty() || other.usual_height() < height / 2) continue;
    const Sighting next = std::ranges::min(more, {}, time);
    const Point gap{next.spot.x - end.spot.x, next.spot.y - end.spot.y};
    if (time(next) > time(end) + kLongestGap || std::hypot(gap.x, gap.y) > 3 * sigma) continue;
    const float scale = height / other.usual_height();
    for (Sighting& seen : more)
      seen.spot = {seen.spot.x - gap.x, seen.spot.y - gap.y, scale * seen.spot.height, seen.spot.noise};
    history.sightings.insert(direction > 0 ? history.sightings.end() : history.sightings.begin(), more.begin(),
                             more.end());
    return true;
  }
  return false;
}

void mend_bright_histories(SpotCensus& census, double sigma) {
  const auto is_bright = [&](const SpotHistory& history) {
    return history.usual_height() > kBright * census.typical_height;
  };
  std::vector<SpotHistory> bright;
  std::ranges::copy_if(census.histories, std::back_inserter(bright), is_bright);
  std::ranges::stable_sort(bright, std::greater<>(), &SpotHistory::span);
  for (SpotHistory& history : census.histories) {
    if (!is_steady(history, sigma) || !is_bright(history)) continue;
    while (carry_on(history, bright, 1, sigma) || carry_on(history, bright, -1, sigma)) {
    }
  }
}

/// How bright the molecules are and how long they last, as log-normal and exponential laws.
class Population {
 public:
  Population(const SpotCensus& census, size_t frames) : count_(static_cast<double>(census.histories.size())) {
    std::vector<float> levels;
    std::vector<double> spans;
    double longest = 0;
    for (const SpotHistory& history : census.histories) {
      // Noise and haze make many faint spots that last one frame.
      if (history.usual_height() < census.typical_height / 2) continue;
      levels.push_back(std::log(history.usual_height()));
      spans.push_back(static_cast<double>(history.span()));
      if (history.usual_height() < 2 * census.typical_height && !is_throughout(history, frames))
        longest = std::max(longest, spans.back());
    }
    level_ = quantile(levels, 0.5);
    spread_ = std::clamp<double>(quantile(levels, 0.75) - level_, 0.2, 0.4) / 0.67;
    // A few beads hardly move this quantile. In a short movie it understates the time, which the frames then bound; and
    // so it does for faint dyes, whose histories noise breaks up.
    const double long_span = quantile(spans, 0.8);
    life_ = long_span < static_cast<double>(frames) / 2
                ? std::max({long_span, lasting_population_span(census, long_span, frames), longest / 2})
                : INFINITY;
  }

  /// How many molecules would be at least this bright, and last at least this long.
  double expected_like(const SpotHistory& history) const {
    return count_ * normal_cdf((level_ - std::log(history.usual_height())) / spread_) *
           std::exp(-static_cast<double>(history.span()) / life_);
  }

 private:
  double count_;
  double level_ = 0;
  double spread_ = 0;
  double life_ = 0;
};

Fiducial to_fiducial(const SpotHistory& history, const SpotCensus& census, const Sample& sample, double psf_sigma,
                     double noise) {
  constexpr size_t kMostKnots = 40;
  const Rect region = sample.source().region;
  std::vector<Trajectory::Knot> places;
  for (const Sighting& seen : history.sightings)
    places.push_back({static_cast<double>(seen.frame), seen.spot.x + region.x, seen.spot.y + region.y});
  Fiducial bead{path_through(places, census.jumps, std::max<size_t>(places.size() / kMostKnots + 1, 5))};
  // An Airy pattern's tail falls with the cube of the distance.
  const double tail = 0.3 * std::pow(psf_sigma, 3) * history.usual_height();
  bead.reach = static_cast<float>(std::round(std::clamp(std::cbrt(4 * tail / noise), 5 * psf_sigma, 14 * psf_sigma)));
  bead.light = static_cast<float>(2 * kPi * square(psf_sigma)) * history.usual_height();
  // A molecule may have hidden it for a few frames.
  constexpr size_t kHidden = 3;
  const std::vector<FrameNumber>& frames = sample.frames();
  if (const size_t first = history.sightings.front().index; first > kHidden)
    bead.frames.first = frames[first - kHidden] + 1;
  if (const size_t last = history.sightings.back().index; last + kHidden + 1 < frames.size())
    bead.frames.last = frames[last + kHidden] - 1;
  return bead;
}

}  // namespace

void find_fiducials(SpotCensus& census, const Sample& sample, const Camera& camera, double psf_sigma,
                    Scenery& scenery) {
  constexpr size_t kLeastFrames = 20;
  constexpr double kByChance = 0.02;
  const size_t frames = sample.frames().size();
  if (frames < kLeastFrames || !sample.has_differences() || census.histories.empty()) return;
  mend_bright_histories(census, psf_sigma);
  const auto blinks = [&](const SpotHistory& history) {
    return !is_throughout(history, frames) && history.usual_height() > 10 * history.sightings.front().spot.noise;
  };
  const auto lasting = std::ranges::count_if(
      census.histories, [&](const SpotHistory& history) { return is_throughout(history, frames); });
  scenery.beads_alone = lasting > 0 && std::ranges::count_if(census.histories, blinks) <= lasting / 10;
  const Population molecules(census, frames);
  const auto is_bead = [&](const SpotHistory& history) {
    if (!is_steady(history, psf_sigma)) return false;
    if (scenery.beads_alone) return is_throughout(history, frames);
    // A bump of a cell is steady too, but adds less light than there is around it.
    const double variance = square(history.sightings.front().spot.noise / spot_noise(1, psf_sigma));
    if (history.usual_height() < kBright * census.typical_height && camera.noise.slope > 0 &&
        2 * camera.noise.slope * history.usual_height() < variance)
      return false;
    // Some real dyes last far longer than an exponential law says, so a bead that comes or goes must be bright too.
    const bool comes_or_goes =
        history.sightings.front().index < frames / 20 || history.sightings.back().index + frames / 20 + 1 >= frames;
    return molecules.expected_like(history) < kByChance &&
           (is_throughout(history, frames) ||
            (comes_or_goes && history.usual_height() > kBright * census.typical_height));
  };
  std::vector<SpotHistory>& histories = census.histories;
  const std::span beads(std::stable_partition(histories.begin(), histories.end(), std::not_fn(is_bead)),
                        histories.end());
  std::ranges::stable_sort(beads, std::greater<>(), [&](const SpotHistory& history) {
    return std::pair(is_throughout(history, frames), history.usual_height());
  });
  std::vector<float> levels = sample.core().read(sample.frames().front(), camera).values();
  std::erase_if(levels, [](float level) { return std::isnan(level); });
  const double noise = std::sqrt(camera.noise.variance(quantile(std::move(levels), 0.5)));
  for (const SpotHistory& history : beads) {
    const Fiducial bead = to_fiducial(history, census, sample, psf_sigma, noise);
    // A bright bead's own image takes in its rings, and whatever touches it.
    const auto takes_it_in = [&](const Fiducial& brighter) {
      const Place place = bead.at(history.sightings.back().frame, {});
      const Place other = brighter.at(history.sightings.back().frame, {});
      return brighter.frames.first <= bead.frames.first && brighter.frames.last >= bead.frames.last &&
             std::hypot(place.x - other.x, place.y - other.y) <
                 (bead.light < 0.05 * brighter.light ? brighter.reach : 4 * psf_sigma);
    };
    if (std::ranges::none_of(scenery.fiducials, takes_it_in)) scenery.fiducials.push_back(bead);
  }
  if (!scenery.beads_alone) histories.resize(histories.size() - beads.size());
}

}  // namespace sparseloc
