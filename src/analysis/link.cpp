#include "analysis/link.h"

#include <deque>
#include <map>
#include <unordered_map>

#include "analysis/frames.h"
#include "core/machine.h"
#include "core/numeric.h"
#include "io/table/track_ends.h"

namespace sparseloc {
namespace {

/// The weights of what a row holds so far.
struct Weights {
  double lateral;
  double axial;
};

size_t source_of(const Localization& row) { return static_cast<size_t>(row.source_row); }

Weights weights_of(const Localization& row) {
  const double lateral = row.uncertainty_nm > 0 ? 1 / square<double>(row.uncertainty_nm) : std::fmax(row.photons, 1e-9);
  return {lateral, row.z_uncertainty_nm > 0 ? 1 / square<double>(row.z_uncertainty_nm) : lateral};
}

void absorb(Localization& joined, Weights& weights, const Localization& next, bool is_independent,
            SmallCounts& frames) {
  frames.set(source_of(joined), std::min(frames.of(source_of(joined)) + frames.of(source_of(next)), kLastFrameNumber));
  const Weights more = weights_of(next);
  weights = {weights.lateral + more.lateral, weights.axial + more.axial};
  const double share = more.lateral / weights.lateral;
  const auto axial_share = static_cast<float>(more.axial / weights.axial);
  joined.x_nm += share * (next.x_nm - joined.x_nm);
  joined.y_nm += share * (next.y_nm - joined.y_nm);
  joined.z_nm += axial_share * (next.z_nm - joined.z_nm);
  joined.sigma_nm += static_cast<float>(share) * (next.sigma_nm - joined.sigma_nm);
  joined.photons += next.photons;
  joined.background += next.background;
  joined.background_noise = std::hypot(joined.background_noise, next.background_noise);
  joined.probability = std::max(joined.probability, next.probability);
  if (!is_independent) {
    joined.uncertainty_nm += static_cast<float>(share) * (next.uncertainty_nm - joined.uncertainty_nm);
    joined.z_uncertainty_nm += axial_share * (next.z_uncertainty_nm - joined.z_uncertainty_nm);
    return;
  }
  if (joined.uncertainty_nm > 0) joined.uncertainty_nm = static_cast<float>(1 / std::sqrt(weights.lateral));
  if (joined.z_uncertainty_nm > 0) joined.z_uncertainty_nm = static_cast<float>(1 / std::sqrt(weights.axial));
}

/// A row that others may still join.
struct Joined {
  explicit Joined(const Localization& first) : row(first), weights(weights_of(first)) {}

  Localization row;
  Weights weights;
  bool has_grown = false;
};

/// What joining does to a table. Only the rows that have grown are held, and each stands for two or more.
class Joins {
 public:
  explicit Joins(size_t sources) : is_absorbed_(sources), has_grown_(sources) {}

  void add(Joined& joined, const Localization& next, bool is_independent, SmallCounts& frames) {
    absorb(joined.row, joined.weights, next, is_independent, frames);
    joined.has_grown = true;
    is_absorbed_[source_of(next)] = true;
  }
  void close(const Joined& joined) {
    if (!joined.has_grown) return;
    has_grown_[source_of(joined.row)] = true;
    grown_.push_back(joined.row);
  }
  void apply_to(SpooledTable& table) {
    std::ranges::sort(grown_, {}, &Localization::source_row);
    table.drop_rows([this](const Localization& row) { return is_absorbed_[source_of(row)]; });
    table.change_rows([this](Localization& row) {
      if (has_grown_[source_of(row)])
        row = *std::ranges::lower_bound(grown_, row.source_row, {}, &Localization::source_row);
    });
    table.settle();
  }

 private:
  std::vector<bool> is_absorbed_;
  std::vector<bool> has_grown_;
  std::deque<Localization> grown_;
};

/// Returns how many frames each merged row goes on after its first.
SmallCounts merge_and_measure(SpooledTable& table, SmallCounts& frames, const std::vector<bool>& is_left_alone) {
  SmallCounts spans(table.sources(), 0);
  if (!table.head.columns.has(&Localization::track)) return spans;
  const std::vector<bool> is_last = find_track_ends(table);
  Joins joins(table.sources());
  std::unordered_map<int64_t, Joined> open;
  table.without(is_left_alone).for_each_row([&](const Localization& row) {
    const auto entry = open.find(row.track);
    if (entry == open.end()) {
      if (!is_last[source_of(row)]) open.emplace(row.track, row);
      return;
    }
    Joined& joined = entry->second;
    joins.add(joined, row, false, frames);
    spans.set(source_of(joined.row), row.frame - joined.row.frame);
    if (!is_last[source_of(row)]) return;
    joins.close(joined);
    open.erase(entry);
  });
  for (const auto& [track, joined] : open) joins.close(joined);
  joins.apply_to(table);
  return spans;
}

/// Depth is less precise than position; where its uncertainty is not stated, about this many times.
bool depths_agree(const Localization& a, const Localization& b, double distance_nm) {
  constexpr double kUsualRatio = 3;
  const double doubt = std::hypot(a.z_uncertainty_nm, b.z_uncertainty_nm);
  return !(std::abs(a.z_nm - b.z_nm) > (doubt > 0 ? distance_nm + 3 * doubt : kUsualRatio * distance_nm));
}

}  // namespace

void merge_tracks(SpooledTable& table, SmallCounts& frames, const std::vector<bool>& is_left_alone) {
  merge_and_measure(table, frames, is_left_alone);
}

void link_appearances(SpooledTable& table, double distance_nm, SmallCounts& frames,
                      const std::vector<bool>& is_left_alone) {
  const SmallCounts spans = merge_and_measure(table, frames, is_left_alone);
  return_freed_memory();
  Joins joins(table.sources());
  std::map<FrameNumber, std::vector<Joined>> by_end;
  const auto close_before = [&](FrameNumber frame) {
    for (; !by_end.empty() && by_end.begin()->first < frame; by_end.erase(by_end.begin())) {
      for (const Joined& joined : by_end.begin()->second) joins.close(joined);
    }
  };
  for_each_frame(table.without(is_left_alone), [&](std::span<const Localization> appearances) {
    const FrameNumber frame = appearances.front().frame;
    const auto ending_with = [&](const Localization& row) -> std::vector<Joined>& {
      return by_end[frame + spans.of(source_of(row))];
    };
    std::vector<Joined>& waiting = by_end[frame - 1];
    std::vector<Point> places;
    places.reserve(waiting.size());
    for (const Joined& one : waiting) places.push_back({one.row.x_nm, one.row.y_nm});
    const auto is_allowed = [&](const Pair& pair) {
      return depths_agree(waiting[pair.first].row, appearances[pair.second], distance_nm);
    };
    std::vector<bool> is_joined(appearances.size());
    for (const Pair& pair : pair_greedily(places, places_of(appearances), distance_nm, is_allowed)) {
      const Localization& next = appearances[pair.second];
      joins.add(ending_with(next).emplace_back(waiting[pair.first]), next, true, frames);
      // It goes on under its new end.
      waiting[pair.first].has_grown = false;
      is_joined[pair.second] = true;
    }
    for (size_t i = 0; i < appearances.size(); ++i) {
      if (!is_joined[i]) ending_with(appearances[i]).emplace_back(appearances[i]);
    }
    close_before(frame);
  });
  close_before(std::numeric_limits<FrameNumber>::max());
  joins.apply_to(table);
}

}  // namespace sparseloc
