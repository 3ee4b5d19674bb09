#include "analysis/motion.h"

#include <map>
#include <numeric>

#include "core/numeric.h"
#include "core/random.h"

namespace sparseloc {
namespace {

using TrackPlace = MotionSurvey::Place;

TrackPlace track_place(const Localization& row) {
  return {row.frame,
          {row.x_nm, row.y_nm},
          row.uncertainty_nm > 0 && std::isfinite(row.uncertainty_nm) ? square<double>(row.uncertainty_nm) : 0};
}

Point move_between(const TrackPlace& a, const TrackPlace& b) { return {b.nm.x - a.nm.x, b.nm.y - a.nm.y}; }

/// A step across a gap is scaled to one frame.
std::vector<TrackStep> steps_along(std::span<const TrackPlace> places) {
  std::vector<TrackStep> steps(places.size() - 1);
  for (size_t i = 0; i < steps.size(); ++i) {
    const Point move = move_between(places[i], places[i + 1]);
    const double frames = std::max(places[i + 1].frame - places[i].frame, 1);
    steps[i] = {(square(move.x) + square(move.y)) / frames, (places[i].variance + places[i + 1].variance) / frames};
  }
  return steps;
}

/// A passer-by draws a bound molecule's row aside for a frame or two. Such rows are those between two that agree.
std::vector<TrackPlace> without_excursions(std::span<const TrackPlace> places) {
  constexpr size_t kLongest = 2;
  constexpr double kDeviations = 3;
  const auto agree = [&](const TrackPlace& a, const TrackPlace& b) {
    const Point move = move_between(a, b);
    return square(move.x) + square(move.y) <= square(kDeviations) * (a.variance + b.variance);
  };
  std::vector<TrackPlace> kept{places.front()};
  for (size_t next = 1; next < places.size(); ++next) {
    const auto ahead = places.subspan(next, std::min(kLongest + 1, places.size() - next));
    const auto back = std::ranges::find_if(ahead, [&](const TrackPlace& place) { return agree(kept.back(), place); });
    if (back != ahead.end()) next += back - ahead.begin();
    kept.push_back(places[next]);
  }
  return kept;
}

double chance_of_moving(const StepMixture::States& chances, const Motion& motion) {
  return std::accumulate(chances.begin() + static_cast<ptrdiff_t>(motion.first_moving_state), chances.end(), 0.0);
}

/// Blur takes as much from the variance of the steps as it adds to the covariances with the steps before and after, and
/// the rows' errors do the opposite. So their sum is the true variance (Vestergaard, Blainey and Flyvbjerg 2014).
struct StepMoments {
  double variances = 0;
  double steps = 1e-9;
  double covariances = 0;
  double pairs = 1e-9;

  /// The stated errors are taken off both, since a track's faint ends are in one sum and not in the other.
  void add(std::span<const TrackPlace> places, size_t step, double weight) {
    const Point move = move_between(places[step], places[step + 1]);
    variances += weight * ((square(move.x) + square(move.y)) / 2 - places[step].variance - places[step + 1].variance);
    steps += weight;
    if (step == 0) return;
    const Point before = move_between(places[step - 1], places[step]);
    covariances += weight * ((move.x * before.x + move.y * before.y) / 2 + places[step].variance);
    pairs += weight;
  }

  double seen_variance() const { return variances / steps; }
  double true_variance() const { return variances / steps + 2 * covariances / pairs; }
};

Motion::StepCounts count_steps(std::span<const TrackStep> steps, std::span<const StepMixture::States> states,
                               size_t first_moving) {
  constexpr size_t kBins = 60;
  constexpr size_t kMostNoises = 3000;
  const double longest = std::sqrt(quantile_of(steps, &TrackStep::squared_length, 0.995));
  const std::vector<double> zeros(kBins);
  Motion::StepCounts counts{std::max(1.1 * longest, 1.0) / kBins, zeros, zeros, zeros};
  for (const TrackStep& step : steps) {
    if (const double bin = std::sqrt(step.squared_length) / counts.bin_nm; bin < kBins)
      ++counts.seen[static_cast<size_t>(bin)];
  }
  const size_t noises = std::min(steps.size(), kMostNoises);
  for (size_t i = 0; i < noises; ++i) {
    const size_t step = i * steps.size() / noises;
    for (size_t state = 0; state < StepMixture::kStates; ++state) {
      const double weight = states[step][state] * static_cast<double>(steps.size()) / static_cast<double>(noises);
      const double variance = square(StepMixture::size_nm(state)) + steps[step].noise + 1e-2;
      const auto longer = [&](size_t edge) {
        return std::exp(-square(static_cast<double>(edge) * counts.bin_nm) / (2 * variance));
      };
      for (size_t bin = 0; bin < kBins; ++bin) {
        const double count = weight * (longer(bin) - longer(bin + 1));
        counts.fitted[bin] += count;
        counts.fitted_still[bin] += state < first_moving ? count : 0;
      }
    }
  }
  return counts;
}

/// Of the same molecule in consecutive frames, in order of track.
std::vector<std::span<const TrackPlace>> unbroken_runs(
    const std::unordered_map<int64_t, std::vector<TrackPlace>>& tracks) {
  std::map<int64_t, std::span<const TrackPlace>> in_order;
  for (const auto& [track, places] : tracks) in_order[track] = places;
  std::vector<std::span<const TrackPlace>> runs;
  for (const auto& [track, places] : in_order) {
    for (size_t first = 0, end = 1; first < places.size(); ++end) {
      if (end < places.size() && places[end].frame == places[end - 1].frame + 1) continue;
      if (end - first > 1) runs.push_back(places.subspan(first, end - first));
      first = end;
    }
  }
  return runs;
}

}  // namespace

bool MotionSurvey::is_sampled(int64_t track) const { return std::countr_zero(Random(track)()) >= halvings_; }

void MotionSurvey::add(const Localization& row) {
  constexpr size_t kMostRows = 60'000;
  constexpr size_t kLongestTrack = 2000;
  if (row.track == kNoTrack || !is_sampled(row.track)) return;
  std::vector<Place>& places = tracks_[row.track];
  if (places.size() == kLongestTrack) return;
  places.push_back(track_place(row));
  if (++rows_ < kMostRows) return;
  ++halvings_;
  std::erase_if(tracks_, [&](const auto& entry) { return !is_sampled(entry.first); });
  rows_ = 0;
  for (const auto& [track, kept] : tracks_) rows_ += kept.size();
}

std::optional<Motion> MotionSurvey::result() const {
  constexpr size_t kLeastSteps = 20;
  constexpr int kRounds = 60;
  const std::vector<std::span<const Place>> runs = unbroken_runs(tracks_);
  std::vector<std::vector<TrackStep>> tracks(runs.size());
  std::ranges::transform(runs, tracks.begin(), steps_along);
  std::vector<TrackStep> all;
  for (const std::vector<TrackStep>& steps : tracks) all.insert(all.end(), steps.begin(), steps.end());
  if (all.size() < kLeastSteps) return std::nullopt;

  Motion motion;
  motion.mixture.fit(tracks, kRounds);
  // A step that is no longer than the errors make it cannot be told from an error that is stated a little too low.
  const double least_nm = std::max(std::sqrt(quantile_of(all, &TrackStep::noise, 0.5)), 10.0);
  size_t& first = motion.first_moving_state;
  while (first < StepMixture::kStates && StepMixture::size_nm(first) < least_nm) ++first;
  std::vector<StepMixture::States> all_states;
  StepMoments whole;
  StepMoments inner;
  double rows = 0;
  double moving_rows = 0;
  for (size_t run = 0; run < runs.size(); ++run) {
    const std::vector<StepMixture::States> states = motion.mixture.states_along(tracks[run]);
    for (size_t step = 0; step < states.size(); ++step) {
      const double chance = chance_of_moving(states[step], motion);
      whole.add(runs[run], step, chance);
      if (step > 0 && step + 1 < states.size()) inner.add(runs[run].subspan(1), step - 1, chance);
      all_states.push_back(states[step]);
      rows += step == 0 ? 2 : 1;
      moving_rows += (step == 0 ? 2 : 1) * chance;
    }
  }
  // A track's ends are lit for a part of their frames, next to the rest, so the steps to them are short.
  constexpr double kEnoughPairs = 200;
  const StepMoments& moments = inner.pairs >= kEnoughPairs ? inner : whole;
  // Wrong links, and errors beyond the stated ones, give steps that the next one takes back.
  const bool is_real =
      moments.pairs >= kLeastSteps && moments.true_variance() > std::max(moments.seen_variance(), 0.0) / 2;
  if (is_real)
    std::tie(motion.moving_share, motion.step_nm) = std::pair(moving_rows / rows, std::sqrt(moments.true_variance()));
  motion.counts = count_steps(all, all_states, is_real ? first : StepMixture::kStates);
  return motion;
}

std::vector<bool> find_moving_rows(std::span<const Localization> rows, const Motion& motion) {
  std::vector<uint32_t> order(rows.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](uint32_t i) { return std::pair(rows[i].track, i); });
  std::vector<bool> moves(rows.size());
  std::vector<TrackPlace> places;
  for (size_t end = 1; end <= order.size(); ++end) {
    const Localization& row = rows[order[end - 1]];
    places.push_back(track_place(row));
    if (end < order.size() && row.track != kNoTrack && rows[order[end]].track == row.track) continue;
    double chance = places.size() == 1 ? motion.moving_share : 0;
    for (const StepMixture::States& states : motion.mixture.states_along(steps_along(without_excursions(places))))
      chance = std::max(chance, chance_of_moving(states, motion));
    for (size_t i = end - places.size(); i < end; ++i) moves[order[i]] = chance > 0.5;
    places.clear();
  }
  return moves;
}

}  // namespace sparseloc
