#include "analysis/drift/stage_fit.h"

#include <numeric>

#include "analysis/drift/neighbour_pulls.h"
#include "analysis/drift/slips.h"
#include "analysis/frames.h"
#include "analysis/neighbours.h"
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

/// By patches of the field, so that all of one molecule's events are on one side; or in turn, where a few patches hold
/// nearly everything.
std::vector<uint8_t> deal_into_halves(const std::vector<Event>& events) {
  constexpr double kPatches = 100;
  const auto count = static_cast<double>(events.size());
  const double patch_nm = events.empty() ? 1 : std::max(std::sqrt(count / density_of(events) / kPatches), 300.0);
  std::vector<uint8_t> halves(events.size());
  std::ranges::transform(events, halves.begin(),
                         [&](const Event& event) { return part_of_field(event.place, patch_nm, 2); });
  if (std::abs(static_cast<double>(std::ranges::count(halves, 0)) - count / 2) < count / 4) return halves;
  for (size_t i = 0; i < halves.size(); ++i) halves[i] = i % 2;
  return halves;
}

}  // namespace

StageFit::StageFit(std::span<const Localization> rows, std::vector<double> times,
                   const std::vector<Displacement>& start, std::span<const FrameNumber> jumps, bool has_depth)
    : rows_(rows), times_(std::move(times)), is_refuted_(times_.size()) {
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

Displacement StageFit::offset_at(size_t node) const {
  return {paths_[0].at(node), paths_[1].at(node), paths_.size() > 2 ? paths_[2].at(node) : 0};
}

void StageFit::add_event(size_t part, std::span<const Event> seen, std::span<const FrameNumber> frames,
                         std::array<bool, 3> shows_steps) {
  const Event mean = std::accumulate(seen.begin() + 1, seen.end(), seen.front(), combined);
  for (int axis = 0; axis < axes(); ++axis) {
    PathData& data = paths_[axis].data(part);
    for (size_t i = 0; i < seen.size(); ++i)
      data.sightings.push_back({node_of(frames[i]), 1 / seen[i].variance_on(axis),
                                static_cast<float>(seen[i].place[axis] - mean.place[axis])});
    data.starts.push_back(data.sightings.size());
    data.shows_steps.push_back(shows_steps.at(axis));
  }
}

void StageFit::find_events(std::span<const Localization> stage) {
  std::vector<Localization> still(rows_.begin(), rows_.end());
  for (Localization& row : still) shift_row(row, offset_at(node_of(row.frame)) * -1);
  const RowErrors errors(still);
  const std::vector<uint32_t> event_of_row = link_events(still, errors);
  const std::vector<uint8_t> half_of_event = deal_into_halves(RowWeights(still, event_of_row, errors).events());
  still = std::vector<Localization>();
  usual_nm_ = errors.usual_nm();
  const RowWeights weights(rows_, event_of_row, errors);
  std::vector<uint32_t> order(rows_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](uint32_t row) { return event_of_row[row]; });
  const size_t longest = 100 + 10 * rows_.size() / std::max<size_t>(count_events(event_of_row), 1);

  for (PathFit& path : paths_) {
    for (size_t half = 0; half < 2; ++half) {
      const double trust = path.data(half).trust;
      (path.data(half) = {}).trust = trust;
    }
  }
  halves_ = {};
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
    const size_t half = half_of_event[event_of_row[order[first]]];
    halves_.at(half).push_back(std::accumulate(seen.begin() + 1, seen.end(), seen.front(), combined));
    const bool is_shown = errors.tracks_share_places() && frames.front() >= frames_of(stage).first &&
                          frames.back() - frames_of(stage).first < std::ssize(stage);
    for (size_t i = 0; i < seen.size() && is_shown; ++i)
      seen[i].place = place_of(stage[frames[i] - stage.front().frame]);
    const bool is_measured = !errors.tracks_share_places();
    add_event(half, seen, frames, {is_shown || is_measured, is_shown || is_measured, is_measured});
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
  const bool is_flat = std::ranges::all_of(seen, [](const Event& one) { return one.place.z == 0; });
  add_event(PathFit::kBeads, seen, frames, {true, true, !is_flat && agrees(2)});
  return true;
}

/// Without the drift, and each with its first node.
std::pair<std::vector<Event>, std::vector<uint32_t>> StageFit::events_in_order() const {
  std::vector<std::pair<uint32_t, Event>> timed;
  for (size_t half = 0; half < 2; ++half) {
    for (size_t e = 0; e < halves_.at(half).size(); ++e) {
      Event& event = timed.emplace_back(paths_[0].data(half).of(e).front().node, halves_.at(half)[e]).second;
      for (int axis = 0; axis < axes(); ++axis)
        event.place[axis] -= paths_[axis].data(half).under(e, paths_[axis].path());
    }
  }
  std::ranges::stable_sort(timed, {}, &std::pair<uint32_t, Event>::first);
  std::pair<std::vector<Event>, std::vector<uint32_t>> result;
  for (const auto& [node, event] : timed) {
    result.first.push_back(event);
    result.second.push_back(node);
  }
  return result;
}

/// Moves each jump to the frame that suits the events around it best.
void StageFit::place_jumps() {
  constexpr size_t kLooks = 40;
  if (std::ranges::count(paths_[0].prior().is_jump, true) == 0) return;
  const auto [events, nodes] = events_in_order();
  const SlipSearch search(events, std::hypot(widths_nm_[1], 2 * usual_nm_));
  for (size_t node = 0; node + 1 < times_.size(); ++node) {
    if (!paths_[0].prior().is_jump[node]) continue;
    const Displacement step = offset_at(node + 1) - offset_at(node);
    const size_t next = std::ranges::upper_bound(nodes, node) - nodes.begin();
    size_t best = node;
    double most = 1;
    double gain = 0;
    for (size_t event = next; event + 1 < std::min(next + kLooks, events.size()); ++event) {
      gain += search.gain_of(event, step * -1);
      if (gain > most && nodes[event] < nodes[event + 1]) std::tie(most, best) = std::pair(gain, nodes[event]);
    }
    gain = 0;
    for (size_t end = next; end > 1 && end + kLooks > next; --end) {
      gain += search.gain_of(end - 1, step);
      if (gain > most && nodes[end - 2] < nodes[end - 1]) std::tie(most, best) = std::pair(gain, nodes[end - 1] - 1);
    }
    for (size_t moved = std::min(node, best) + 1; moved <= std::max(node, best); ++moved) {
      for (PathFit& path : paths_) path.level(moved, best > node ? node : node + 1);
    }
    set_jump(node, false);
    set_jump(best, true);
    node = std::max(node, best);
  }
}

/// The path may jump at both ends of each. Those jumps that it does not need are soon taken back.
bool StageFit::mend_slips() {
  const auto [events, nodes] = events_in_order();
  const std::vector<Slip> slips = SlipSearch(events, widths_nm_[0]).find_slips();
  for (const auto& [first, last, offset] : slips) {
    const size_t start = first == 0 ? 0 : nodes[first];
    const size_t end = last + 1 < nodes.size() ? nodes[last + 1] : times_.size();
    log_debug("drift: {} frames from {} have slipped by {:.0f}, {:.0f} nm", end - start, times_[start], offset.x,
              offset.y);
    for (int axis = 0; axis < axes(); ++axis) {
      for (size_t node = start; node < end; ++node) paths_[axis].move(node, offset[axis]);
    }
    for (const size_t node : {start, end}) {
      if (node > 0) set_jump(node - 1, true);
    }
  }
  join_short_stretches();
  return !slips.empty();
}

void StageFit::find_pulls(std::optional<double> tried_width_nm) {
  std::array<std::vector<Event>, 2> still = halves_;
  for (size_t half = 0; half < 2; ++half) {
    for (int axis = 0; axis < axes(); ++axis) {
      PathData& data = paths_[axis].data(half);
      data.pulls = {};
      for (size_t e = 0; e < data.events(); ++e)
        still.at(half)[e].place[axis] -= data.under(e, paths_[axis].path_without(half));
    }
  }
  // By half, and then by kind of partner.
  std::array<std::array<Attraction, 2>, 2> attractions;
  for (size_t kind = 0; kind < 2; ++kind) {
    const auto attract = [&](double width_nm) {
      for (size_t half = 0; half < 2; ++half)
        attractions.at(half).at(kind) = Attraction(still.at(half), static_cast<Partners>(kind), width_nm, axes() > 2);
      return attractions[0].at(kind).information() + attractions[1].at(kind).information();
    };
    const double tried = tried_width_nm ? attract(*tried_width_nm) : 0;
    const bool is_better = tried > informations_.at(kind);
    if (is_better) widths_nm_.at(kind) = tried_width_nm.value_or(0);
    informations_.at(kind) = is_better ? tried : attract(widths_nm_.at(kind));
  }
  for (size_t half = 0; half < 2; ++half) {
    for (int axis = 0; axis < axes(); ++axis)
      paths_[axis].data(half).set_pulls(weigh_attractions(attractions.at(half), axis), paths_[axis].path_without(half));
  }
}

void StageFit::improve(std::optional<double> tried_width_nm) {
  find_pulls(tried_width_nm);
  // An overlap says nothing of what lies much further off.
  const double reach_nm = 3 * std::hypot(std::ranges::max(widths_nm_), 2 * usual_nm_);
  std::array<std::vector<float>, 3> scores;
  parallel_for(axes(), [&](int axis) { scores.at(axis) = paths_[axis].improve(axis < 2 ? reach_nm : 2 * reach_nm); });
  for (int axis = 1; axis < axes(); ++axis)
    std::ranges::transform(scores[0], scores.at(axis), scores[0].begin(), std::plus());
  settle_jumps(std::move(scores[0]));
  join_short_stretches();
  log_debug(
      "drift: widths of {:.1f} and {:.1f} nm give informations of {:.4g} and {:.4g}; walks of {:.3f}, {:.3f} nm; trust "
      "{:.2f}, {:.2f}",
      widths_nm_[0], widths_nm_[1], informations_[0], informations_[1], std::sqrt(paths_[0].prior().walk_variance),
      std::sqrt(paths_[1].prior().walk_variance), paths_[0].data(0).trust, paths_[1].data(0).trust);
}

void StageFit::set_jump(size_t node, bool is_jump) {
  for (PathFit& path : paths_) path.set_jump(node, is_jump && node + 1 < times_.size());
}

/// A few rows between two jumps, or before the first or after the last, would go wherever chance drew them.
void StageFit::join_short_stretches() {
  constexpr int kLeastInStretch = 20;
  std::vector<int> rows(times_.size());
  for (size_t part = 0; part <= PathFit::kBeads; ++part) {
    for (const PathData::Sighting& one : paths_[0].data(part).sightings) ++rows[one.node];
  }
  const auto size_of_step = [&](size_t node) {
    const Displacement step = offset_at(node + 1) - offset_at(node);
    return std::hypot(step.x, step.y, step.z);
  };
  size_t first = 0;
  int count = 0;
  for (size_t last = 0; last < times_.size(); ++last) {
    count += rows[last];
    const bool is_end = last + 1 == times_.size();
    if (!is_end && !paths_[0].prior().is_jump[last]) continue;
    if (count < kLeastInStretch && (first > 0 || !is_end)) {
      const bool joins_earlier = is_end || (first > 0 && size_of_step(first - 1) < size_of_step(last));
      for (size_t node = first; node <= last; ++node) {
        for (PathFit& path : paths_) path.level(node, joins_earlier ? first - 1 : last + 1);
      }
      set_jump(joins_earlier ? first - 1 : last, false);
      if (!joins_earlier) continue;
    }
    first = last + 1;
    count = 0;
  }
}

/// One molecule that is misplaced can pass for a jump too.
bool StageFit::do_both_halves_jump(size_t node) const {
  constexpr double kLeastShare = 0.35;
  const Displacement step = offset_at(node + 1) - offset_at(node);
  std::array<double, 2> excess{};
  for (size_t half = 0; half < 2; ++half) {
    for (int axis = 0; axis < axes(); ++axis) {
      const PathVector& path = paths_[axis].path_without(half);
      excess.at(half) += step[axis] * (path[2 * node + 2] - path[2 * node] - kLeastShare * step[axis]);
    }
  }
  return excess[0] > 0 && excess[1] > 0;
}

/// A jump also raises the scores of the steps around it, so only the highest in each stretch counts.
void StageFit::settle_jumps(std::vector<float> scores) {
  constexpr int kStretch = 50;
  const double rare = 2 * std::log(static_cast<double>(times_.size())) + 10;
  for (size_t node = 0; node < scores.size(); ++node) {
    if (!paths_[0].prior().is_jump[node]) continue;
    const bool is_shared = do_both_halves_jump(node);
    set_jump(node, std::exchange(scores[node], 0) > rare / 1.5 && is_shared);
    for (size_t near = node - std::min<size_t>(node, 5); !is_shared && near < std::min(node + 6, scores.size()); ++near)
      is_refuted_[near] = true;
  }
  for (int node = 0; node < std::ssize(scores); ++node) {
    const auto own = scores.begin() + node;
    if (*own < rare || is_refuted_[node] ||
        std::max_element(own - std::min(node, kStretch), own + std::min<ptrdiff_t>(kStretch, scores.end() - own)) !=
            own)
      continue;
    set_jump(node, true);
  }
}

void StageFit::search() {
  constexpr double kFirstWidthNm = 25;
  constexpr int kMostMendings = 6;
  double width_nm = std::max(kFirstWidthNm, 2 * usual_nm_);
  widths_nm_.fill(width_nm);
  if (halves_[0].empty()) return;
  for (int round = 0; round < kMostMendings; ++round) {
    const bool has_slipped = mend_slips();
    improve();
    if (!has_slipped) break;
  }
  place_jumps();
  improve();
  const double finest = std::sqrt(quantile_of(halves_[0], &Event::variance, 0.5)) / 2;
  while (width_nm > finest) improve(width_nm /= 1.7);
  place_jumps();
}

void StageFit::polish(int rounds) {
  for (int round = 0; round < rounds; ++round) improve();
  parallel_for(axes(), [&](int axis) {
    // A few draws leave each node's variance rough.
    variances_.at(axis) = running_mean(paths_[axis].error_variances(), times_.size() / 400);
    errors_[axis] =
        std::reduce(variances_.at(axis).begin(), variances_.at(axis).end()) / static_cast<double>(times_.size());
  });
}

Drift StageFit::curve() const {
  std::vector<Displacement> offsets(times_.size());
  std::vector<Displacement> errors(times_.size());
  for (uint32_t node = 0; node < times_.size(); ++node) {
    offsets[node] = offset_at(node);
    for (int axis = 0; axis < axes(); ++axis) errors[node][axis] = std::sqrt(variances_.at(axis)[node]);
  }
  return Drift::by_frame(times_, std::move(offsets), std::move(errors));
}

}  // namespace sparseloc
