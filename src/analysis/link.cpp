#include "analysis/link.h"

#include <map>
#include <unordered_map>

#include "analysis/frames.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// The weights of what a row holds so far.
struct Weights {
  double lateral;
  double axial;
};

Weights weights_of(const Localization& row) {
  const double lateral = row.uncertainty_nm > 0 ? 1 / square<double>(row.uncertainty_nm) : std::fmax(row.photons, 1e-9);
  return {lateral, row.z_uncertainty_nm > 0 ? 1 / square<double>(row.z_uncertainty_nm) : lateral};
}

void absorb(Localization& joined, Weights& weights, const Localization& next, bool is_independent,
            SmallCounts* frames) {
  if (frames != nullptr) {
    const auto source = static_cast<size_t>(joined.source_row);
    frames->set(source,
                std::min(frames->of(source) + frames->of(static_cast<size_t>(next.source_row)), kLastFrameNumber));
  }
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
  size_t row;
  Weights weights;
};

/// Which rows are the last of their track, or have none.
std::vector<bool> find_track_ends(const std::vector<Localization>& rows) {
  // A table may fill the memory, so the tracks are sorted a share at a time.
  constexpr int64_t kShares = 7;
  std::vector<bool> is_last(rows.size(), true);
  std::vector<uint32_t> order;
  for (int64_t share = 0; share < kShares; ++share) {
    order.clear();
    for (uint32_t i = 0; i < rows.size(); ++i) {
      if (rows[i].track != kNoTrack && std::abs(rows[i].track % kShares) == share) order.push_back(i);
    }
    std::ranges::sort(order, {}, [&](uint32_t i) { return std::pair(rows[i].track, i); });
    for (size_t i = 1; i < order.size(); ++i) is_last[order[i - 1]] = rows[order[i - 1]].track != rows[order[i]].track;
  }
  return is_last;
}

/// Returns how many frames each merged row goes on after its first.
SmallCounts merge_in_place(std::vector<Localization>& rows, SmallCounts* frames) {
  const std::vector<bool> is_last = find_track_ends(rows);
  SmallCounts spans(std::ranges::count(is_last, true), 0);
  size_t written = 0;
  std::unordered_map<int64_t, Joined> open;
  for (size_t i = 0; i < rows.size(); ++i) {
    const Localization& row = rows[i];
    if (const auto entry = open.find(row.track); entry != open.end()) {
      absorb(rows[entry->second.row], entry->second.weights, row, false, frames);
      spans.set(entry->second.row, row.frame - rows[entry->second.row].frame);
      if (is_last[i]) open.erase(entry);
      continue;
    }
    if (!is_last[i]) open.emplace(row.track, Joined{written, weights_of(row)});
    rows[written++] = row;
  }
  rows.resize(written);
  return spans;
}

/// Depth is less precise than position; where its uncertainty is not stated, about this many times.
bool depths_agree(const Localization& a, const Localization& b, double distance_nm) {
  constexpr double kUsualRatio = 3;
  const double doubt = std::hypot(a.z_uncertainty_nm, b.z_uncertainty_nm);
  return !(std::abs(a.z_nm - b.z_nm) > (doubt > 0 ? distance_nm + 3 * doubt : kUsualRatio * distance_nm));
}

}  // namespace

void merge_tracks(std::vector<Localization>& rows, SmallCounts* frames) { merge_in_place(rows, frames); }

void link_appearances(std::vector<Localization>& rows, double distance_nm, SmallCounts* frames) {
  const SmallCounts spans = merge_in_place(rows, frames);
  // Joined rows overwrite the start of the table, which reading has already left behind.
  size_t written = 0;
  std::map<FrameNumber, std::vector<Joined>> by_end;
  for (std::span<const Localization> rest = rows; !rest.empty();) {
    const FrameNumber frame = rest.front().frame;
    const size_t first = rows.size() - rest.size();
    const std::span<const Localization> taken = take_frame(rest, frame);
    const std::vector<Localization> appearances(taken.begin(), taken.end());
    std::vector<Joined> waiting = std::move(by_end[frame - 1]);
    by_end.erase(by_end.begin(), by_end.lower_bound(frame));

    std::vector<Point> places;
    places.reserve(waiting.size());
    for (const Joined& one : waiting) places.push_back({rows[one.row].x_nm, rows[one.row].y_nm});
    const auto is_allowed = [&](const Pair& pair) {
      return depths_agree(rows[waiting[pair.first].row], appearances[pair.second], distance_nm);
    };
    std::vector<bool> joined(appearances.size());
    for (const Pair& pair : pair_greedily(places, places_of(appearances), distance_nm, is_allowed)) {
      Joined& one = by_end[frame + spans.of(first + pair.second)].emplace_back(waiting[pair.first]);
      absorb(rows[one.row], one.weights, appearances[pair.second], true, frames);
      joined[pair.second] = true;
    }
    for (size_t i = 0; i < appearances.size(); ++i) {
      if (joined[i]) continue;
      by_end[frame + spans.of(first + i)].push_back({written, weights_of(appearances[i])});
      rows[written++] = appearances[i];
    }
  }
  rows.resize(written);
}

}  // namespace sparseloc
