#include "analysis/drift/stage_fit.h"

#include <numeric>

#include "analysis/drift/neighbour_pulls.h"
#include "analysis/drift/slips.h"
#include "analysis/frames.h"
#include "core/log.h"
#include "core/numeric.h"
#include "core/parallel.h"

namespace sparseloc {
namespace {

/// The mean of the values that lie within `reach` places of each.
std::vector<double> running_mean(const std::vector<double>& values, size_t reach) {
  std::vector<double> sums(values.size() + 1);
  std::partial_sum(values.begin(), values.end(), sums.begin() + 1);
  std::vector<double> means(values.size());
  for (size_t i = 0; i < values.size(); ++i) {
    const size_t first = i - std::min(i, reach);
    const size_t end = std::min(i + reach + 1, values.size());
    means[i] = (sums[end] - sums[first]) / static_cast<double>(end - first);
  }
  return means;
}

}  // namespace

StageFit::StageFit(std::span<const Localization> rows, std::vector<double> times,
                   const std::vector<Displacement>& start, std::span<const FrameNumber> jumps, bool has_depth)
    : rows_(rows), times_(std::move(times)) {
  for (int axis = 0; axis < (has_depth ? 3 : 2); ++axis) {
    std::vector<double> along(start.size());
    std::ranges::transform(start, along.begin(), [&](const Displacement& offset) { return offset[axis]; });
    paths_.emplace_back(times_, along);
  }
  for (const FrameNumber frame : jumps) set_jump(node_of(frame - 1), true);
}

uint32_t StageFit::node_of(FrameNumber frame) const {
  const auto after = std::upper_bound(times_.begin() + 1, times_.end() - 1, frame);
  return after - times_.begin() - (frame - after[-1] < after[0] - frame ? 1 : 0);
}

Displacement StageFit::offset_at(uint32_t node) const {
  return {paths_[0].at(node), paths_[1].at(node), paths_.size() > 2 ? paths_[2].at(node) : 0};
}

void StageFit::add_event(std::span<const Event> seen, std::span<const FrameNumber> frames, bool shows_steps) {
  const Event mean = std::accumulate(seen.begin() + 1, seen.end(), seen.front(), combined);
  for (int axis = 0; axis < std::ssize(paths_); ++axis) {
    Sightings& sightings = sightings_.at(axis);
    for (size_t i = 0; i < seen.size(); ++i) {
      sightings.all.push_back({node_of(frames[i]), 1 / seen[i].variance_on(axis),
                               static_cast<float>(seen[i].place[axis] - mean.place[axis])});
    }
    sightings.starts.push_back(sightings.all.size());
    sightings.shows_steps.push_back(shows_steps);
  }
}

void StageFit::find_events(std::span<const Localization> stage) {
  std::vector<Localization> still(rows_.begin(), rows_.end());
  for (Localization& row : still) shift_row(row, offset_at(node_of(row.frame)) * -1);
  const RowErrors errors(still);
  const std::vector<uint32_t> event_of_row = link_events(still, errors);
  still = std::vector<Localization>();
  usual_nm_ = errors.usual_nm();
  const RowWeights weights(rows_, event_of_row, errors);
  std::vector<uint32_t> order(rows_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](uint32_t row) { return event_of_row[row]; });
  const size_t longest = 100 + 10 * rows_.size() / std::max<size_t>(count_events(event_of_row), 1);

  sightings_ = {};
  events_.clear();
  lasting_.clear();
  std::vector<Event> seen;
  std::vector<FrameNumber> frames;
  for (size_t first = 0; first < order.size(); first += seen.size()) {
    seen.clear();
    frames.clear();
    for (size_t i = first; i < order.size() && event_of_row[order[i]] == event_of_row[order[first]]; ++i) {
      seen.push_back(weights.of(order[i]));
      frames.push_back(rows_[order[i]].frame);
    }
    if (seen.size() > std::min(longest, times_.size() / 2) && seen.size() > 100) {
      lasting_.emplace_back();
      for (size_t i = 0; i < seen.size() && !errors.tracks_share_places(); ++i)
        lasting_.back().push_back(rows_[order[first + i]]);
      continue;
    }
    events_.push_back(std::accumulate(seen.begin() + 1, seen.end(), seen.front(), combined));
    const bool is_shown = errors.tracks_share_places() && frames.front() >= frames_of(stage).first &&
                          frames.back() - frames_of(stage).first < std::ssize(stage);
    for (size_t i = 0; i < seen.size() && is_shown; ++i)
      seen[i].place = place_of(stage[frames[i] - stage.front().frame]);
    add_event(seen, frames, is_shown || !errors.tracks_share_places());
    if (is_shown && paths_.size() > 2) sightings_[2].shows_steps.back() = false;
  }
}

bool StageFit::add_bead(std::span<const Localization> rows) {
  constexpr size_t kStretches = 10;
  if (rows.size() < 3 * kStretches) return false;
  std::vector<Event> seen;
  std::vector<FrameNumber> frames;
  std::array<std::vector<double>, 3> gaps;
  for (const Localization& row : rows) {
    seen.push_back({place_of(row)});
    const Displacement gap = seen.back().place - offset_at(node_of(frames.emplace_back(row.frame)));
    for (int axis = 0; axis < 3; ++axis) gaps.at(axis).push_back(gap[axis]);
  }
  Displacement noise;
  Displacement wandering;
  for (int axis = 0; axis < 3; ++axis) {
    const std::vector<double>& gap = gaps.at(axis);
    std::vector<double> steps;
    for (size_t i = 1; i < gap.size(); ++i) steps.push_back(square(gap[i] - gap[i - 1]));
    // The median of a squared step is 0.91 times the variance of its ends.
    noise[axis] = std::max(quantile(std::move(steps), 0.5) / 0.91, 0.01);
    const double mean = std::reduce(gap.begin(), gap.end()) / static_cast<double>(gap.size());
    for (const double slow : running_mean(gap, gap.size() / (2 * kStretches)))
      wandering[axis] += square(slow - mean) / static_cast<double>(gap.size());
  }
  const auto agrees = [&](int axis) {
    const double chance = noise[axis] * kStretches / static_cast<double>(rows.size()) + errors_[axis];
    return wandering[axis] < 9 * chance;
  };
  if (!agrees(0) || !agrees(1)) return false;
  for (Event& one : seen) one = {one.place, static_cast<float>((noise.x + noise.y) / 2), static_cast<float>(noise.z)};
  add_event(seen, frames, true);
  const bool is_flat = std::ranges::all_of(seen, [](const Event& one) { return one.place.z == 0; });
  if (paths_.size() > 2 && (is_flat || !agrees(2))) sightings_[2].shows_steps.back() = false;
  return true;
}

std::vector<Event> StageFit::events_without_drift() const {
  std::vector<Event> still = events_;
  for (int axis = 0; axis < std::ssize(paths_); ++axis) {
    for (size_t e = 0; e < still.size(); ++e) still[e].place[axis] -= paths_[axis].under(sightings_.at(axis).of(e));
  }
  return still;
}

/// The path may jump at both ends of each. Those jumps that it does not need are soon taken back.
bool StageFit::mend_slips() {
  const std::vector<Slip> slips = find_slips(events_without_drift(), widths_nm_[0]);
  const auto start_of = [&](size_t event) -> size_t {
    return event == 0 ? 0 : event < events_.size() ? sightings_[0].of(event).front().node : times_.size();
  };
  for (const auto& [first, last, offset] : slips) {
    log_debug("drift: frames {} to {} have slipped by {:.0f}, {:.0f} nm", times_[start_of(first)],
              times_[start_of(last)], offset.x, offset.y);
    for (int axis = 0; axis < std::ssize(paths_); ++axis) {
      for (size_t node = start_of(first); node < start_of(last + 1); ++node) paths_[axis].move(node, offset[axis]);
    }
    if (start_of(first) > 0) set_jump(start_of(first) - 1, true);
    if (start_of(last + 1) > 0) set_jump(start_of(last + 1) - 1, true);
  }
  join_short_stretches();
  return !slips.empty();
}

void StageFit::improve(std::optional<double> tried_width_nm) {
  const auto axes = static_cast<int>(paths_.size());
  pulls_ = {};
  {
    const std::vector<Event> still = events_without_drift();
    std::array<Attraction, 2> attractions;
    for (const Partners partners : {Partners::soon, Partners::later}) {
      const auto kind = static_cast<size_t>(partners);
      Attraction& attraction = attractions.at(kind);
      if (tried_width_nm) attraction = Attraction(still, partners, *tried_width_nm, axes > 2);
      if (tried_width_nm && attraction.information() > informations_.at(kind)) {
        widths_nm_.at(kind) = *tried_width_nm;
      } else {
        attraction = Attraction(still, partners, widths_nm_.at(kind), axes > 2);
      }
      informations_.at(kind) = attraction.information();
    }
    for (int axis = 0; axis < axes; ++axis) pulls_.at(axis) = weigh_attractions(attractions, axis);
  }
  // An overlap says nothing of what lies much further off.
  const double reach_nm = 3 * std::hypot(std::ranges::max(widths_nm_), 2 * usual_nm_);
  parallel_for(axes, [&](int axis) {
    pulls_.at(axis).forces.resize(sightings_.at(axis).events());
    paths_[axis].improve(sightings_.at(axis), pulls_.at(axis), axis < 2 ? reach_nm : 2 * reach_nm);
  });
  settle_jumps();
  join_short_stretches();
  log_debug(
      "drift: widths of {:.1f} and {:.1f} nm give informations of {:.4g} and {:.4g}; the stage walks by {:.3f}, {:.3f} "
      "nm",
      widths_nm_[0], widths_nm_[1], informations_[0], informations_[1], paths_[0].walk_nm(), paths_[1].walk_nm());
}

void StageFit::set_jump(size_t node, bool is_jump) {
  for (PathFit& path : paths_) path.set_jump(node, is_jump && node + 1 < times_.size());
}

/// A few rows between two jumps, or before the first or after the last, would go wherever chance drew them.
void StageFit::join_short_stretches() {
  constexpr int kLeastRows = 20;
  std::vector<int> rows(times_.size());
  for (const Sightings::One& one : sightings_[0].all) ++rows[one.node];
  const auto size_of_step = [&](size_t node) {
    const Displacement step = offset_at(node + 1) - offset_at(node);
    return std::hypot(step.x, step.y, step.z);
  };
  size_t first = 0;
  int count = 0;
  for (size_t last = 0; last < times_.size(); ++last) {
    count += rows[last];
    const bool is_end = last + 1 == times_.size();
    if (!is_end && !paths_[0].is_jump(last)) continue;
    if (count < kLeastRows && (first > 0 || !is_end)) {
      const bool joins_earlier = is_end || (first > 0 && size_of_step(first - 1) < size_of_step(last));
      const Displacement level = offset_at(joins_earlier ? first - 1 : last + 1);
      for (size_t node = first; node <= last; ++node) {
        for (int axis = 0; axis < std::ssize(paths_); ++axis)
          paths_[axis].move(node, level[axis] - paths_[axis].at(node));
      }
      set_jump(joins_earlier ? first - 1 : last, false);
      if (!joins_earlier) continue;
    }
    first = last + 1;
    count = 0;
  }
}

/// A jump also raises the scores of the steps around it, so only the highest in each stretch counts.
void StageFit::settle_jumps() {
  constexpr int kStretch = 50;
  const double rare = 2 * std::log(static_cast<double>(times_.size())) + 10;
  std::vector<double> scores(times_.size());
  for (size_t node = 0; node < scores.size(); ++node) {
    for (const PathFit& path : paths_) scores[node] += path.jump_score(node);
    if (paths_[0].is_jump(node)) set_jump(node, std::exchange(scores[node], 0) > rare / 1.5);
  }
  for (int node = 0; node < std::ssize(scores); ++node) {
    const auto own = scores.begin() + node;
    if (*own < rare || std::max_element(own - std::min(node, kStretch),
                                        own + std::min<ptrdiff_t>(kStretch, scores.end() - own)) != own)
      continue;
    set_jump(node, true);
  }
}

void StageFit::search() {
  constexpr double kFirstWidthNm = 25;
  constexpr int kMostMendings = 6;
  double width_nm = std::max(kFirstWidthNm, 2 * usual_nm_);
  widths_nm_.fill(width_nm);
  if (events_.empty()) return;
  for (int round = 0; round < kMostMendings; ++round) {
    const bool has_slipped = mend_slips();
    improve();
    if (!has_slipped) break;
  }
  improve();
  const double finest = std::sqrt(quantile_of(events_, &Event::variance, 0.5)) / 2;
  while (width_nm > finest) improve(width_nm /= 1.7);
}

void StageFit::polish(int rounds) {
  for (int round = 0; round < rounds; ++round) improve();
  parallel_for(static_cast<int>(paths_.size()), [&](int axis) {
    // A few draws leave each node's variance rough.
    variances_.at(axis) =
        running_mean(paths_[axis].error_variances(sightings_.at(axis), pulls_.at(axis)), times_.size() / 400);
    errors_[axis] =
        std::reduce(variances_.at(axis).begin(), variances_.at(axis).end()) / static_cast<double>(times_.size());
  });
}

Drift StageFit::curve() const {
  std::vector<Displacement> offsets(times_.size());
  std::vector<Displacement> errors(times_.size());
  for (uint32_t node = 0; node < times_.size(); ++node) {
    offsets[node] = offset_at(node);
    for (int axis = 0; axis < std::ssize(paths_); ++axis) errors[node][axis] = std::sqrt(variances_.at(axis)[node]);
  }
  return Drift::by_frame(times_, std::move(offsets), std::move(errors));
}

}  // namespace sparseloc
