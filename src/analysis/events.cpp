#include "analysis/events.h"

#include <unordered_map>

#include "analysis/frames.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// For a table that states no uncertainty, until it is measured.
constexpr double kUnstatedNm = 12;
constexpr double kUnstatedDepthRatio = 2.5;

float weight_in_track(float photons) { return photons > 1 && photons < 1e12F ? photons : 1; }

double lateral_misfit(const Event& a, const Event& b) {
  return (square(a.place.x - b.place.x) + square(a.place.y - b.place.y)) / (a.variance + b.variance);
}

double depth_misfit(const Event& a, const Event& b) {
  return square(a.place.z - b.place.z) / (a.z_variance + b.z_variance);
}

std::vector<Point> lateral_places(std::span<const Event> events) {
  std::vector<Point> places;
  places.reserve(events.size());
  for (const Event& event : events) places.push_back({event.place.x, event.place.y});
  return places;
}

/// Calls `visit` with the rows of a frame, those of the next, and those of a much later one; in enough places along the
/// table for statistics.
template <typename Visit>
void sample_frames(std::span<const Localization> rows, Visit visit) {
  constexpr size_t kEnoughRows = 50'000;
  std::vector<std::span<const Localization>> frames;
  for (std::span<const Localization> rest = rows; !rest.empty();)
    frames.push_back(take_frame(rest, rest.front().frame));
  for (size_t i = 0; i + 1 < frames.size(); i += rows.size() / kEnoughRows + 1) {
    if (frames[i].front().frame + 1 == frames[i + 1].front().frame)
      visit(frames[i], frames[i + 1], frames[(i + frames.size() / 3 + 2) % frames.size()]);
  }
}

std::unordered_map<int64_t, uint32_t> index_by_track(std::span<const Localization> rows) {
  std::unordered_map<int64_t, uint32_t> index;
  for (uint32_t i = 0; i < rows.size(); ++i) {
    if (rows[i].track != kNoTrack) index.emplace(rows[i].track, i);
  }
  return index;
}

}  // namespace

/// Rows that were fitted one by one never agree on their uncertainty, and nearly on their place, frame after frame.
bool do_tracks_share_places(std::span<const Localization> rows) {
  // Such rows still follow the stage, by up to this much in a frame.
  constexpr double kFastestDriftNm = 5;
  std::vector<double> changes;
  sample_frames(rows, [&](auto before, auto now, auto /*later*/) {
    const auto index = index_by_track(before);
    for (const Localization& row : now) {
      const auto found = index.find(row.track);
      if (found == index.end()) continue;
      const Localization& earlier = before[found->second];
      const bool is_same =
          row.uncertainty_nm == earlier.uncertainty_nm && row.uncertainty_nm > 0 &&
          (row.photons != earlier.photons || row.x_nm == earlier.x_nm) &&
          std::hypot(row.x_nm - earlier.x_nm, row.y_nm - earlier.y_nm) < kFastestDriftNm + row.uncertainty_nm;
      changes.push_back(is_same ? 0 : 1);
    }
  });
  return !changes.empty() && quantile(std::move(changes), 0.5) == 0;
}

bool do_tracks_share_places(const SpooledTable& table) {
  return do_tracks_share_places(middle_of_field(table, 200'000));
}

RowErrors::RowErrors(std::span<const Localization> rows)
    : tracks_share_places_(do_tracks_share_places(rows)),
      has_depth_(std::ranges::any_of(rows, [](const Localization& row) { return place_of(row).z != 0; })) {
  const auto median = [&](float Localization::*field) {
    std::vector<float> values;
    for (size_t i = 0; i < rows.size(); i += rows.size() / 100'000 + 1) {
      if (rows[i].*field > 0 && std::isfinite(rows[i].*field)) values.push_back(rows[i].*field);
    }
    return quantile(std::move(values), 0.5);
  };
  const double stated = median(&Localization::uncertainty_nm);
  usual_photons_ = median(&Localization::photons);
  usual_variance_ = square(stated > 0 ? std::clamp(stated, 0.05, 1000.0) : kUnstatedNm);
  if (!tracks_share_places_) calibrate(rows, stated > 0 ? 0.25 : 0.002);
}

double RowErrors::usual_nm() const { return std::sqrt(scale_ * usual_variance_); }

Event RowErrors::event_of(const Localization& row) const {
  // A failed fit can state anything, and must not outweigh the others.
  const auto within = [](double variance, double usual) { return std::clamp(variance, usual / 100, usual * 1e4); };
  const double by_light = row.photons > 0 && usual_photons_ > 0 ? usual_photons_ / row.photons : 1;
  const double variance =
      within(row.uncertainty_nm > 0 ? square<double>(row.uncertainty_nm) : usual_variance_ * by_light, usual_variance_);
  const double z_variance = !std::isfinite(row.z_nm)   ? INFINITY
                            : row.z_uncertainty_nm > 0 ? square<double>(row.z_uncertainty_nm)
                                                       : square(kUnstatedDepthRatio) * variance;
  return {place_of(row), static_cast<float>(scale_ * variance),
          static_cast<float>(z_scale_ * within(z_variance, 100 * variance))};
}

/// The misfits of one molecule's rows fall off exponentially. Frames that lie far apart show those of chance
/// neighbours.
void RowErrors::calibrate(std::span<const Localization> rows, double least_scale) {
  constexpr double kWidest = 128;
  constexpr double kLeastPairs = 100;
  // Each is twice as wide as the one before.
  std::array<double, 8> chance{};
  const auto bin_of = [](double misfit) { return static_cast<size_t>(std::log2(1 + misfit)); };
  std::vector<std::pair<double, double>> misfits;
  const auto for_each_pair = [&](std::span<const Localization> from, std::span<const Localization> to, auto visit) {
    for (const Pair& pair : pair_greedily(places_of(from), places_of(to), 2 * std::sqrt(kWidest) * usual_nm())) {
      const Event a = event_of(from[pair.first]);
      const Event b = event_of(to[pair.second]);
      if (lateral_misfit(a, b) < kWidest) visit(lateral_misfit(a, b), depth_misfit(a, b));
    }
  };
  sample_frames(rows, [&](auto before, auto now, auto later) {
    for_each_pair(before, now, [&](double lateral, double axial) { misfits.emplace_back(lateral, axial); });
    for_each_pair(before, later, [&](double lateral, double) {
      chance.at(bin_of(lateral)) += std::exp2(-static_cast<double>(bin_of(lateral)));
    });
  });
  double scale = 1;
  auto count = static_cast<double>(misfits.size());
  // Every table has a few wild rows.
  const double floor = 0.02 * count / kWidest;
  const auto chance_of_one_molecule = [&](double misfit) {
    const double own = count * std::exp(-misfit / (2 * scale)) / (2 * scale);
    return own / (own + chance.at(bin_of(misfit)) + floor);
  };
  for (int round = 0; round < 30; ++round) {
    double sum = 0;
    double found = 1e-9;
    for (const auto& [lateral, axial] : misfits) {
      const double share = chance_of_one_molecule(lateral);
      found += share;
      sum += share * lateral;
    }
    count = found;
    scale = std::clamp(sum / (2 * count), least_scale, 16.0);
  }
  const auto near =
      static_cast<double>(std::ranges::count_if(misfits, [](const auto& misfit) { return misfit.first < 16; }));
  do_molecules_stay_lit_ = near < kLeastPairs || count > 0.3 * near;
  if (count < kLeastPairs || !do_molecules_stay_lit_) return;
  scale_ = scale;
  std::erase_if(misfits, [&](const auto& misfit) { return chance_of_one_molecule(misfit.first) < 0.5; });
  constexpr double kMedianOfSquaredNormal = 0.455;
  z_scale_ = std::clamp(quantile_of(misfits, &std::pair<double, double>::second, 0.5) / kMedianOfSquaredNormal,
                        least_scale, 100.0);
}

std::vector<uint32_t> link_events(std::span<const Localization> rows, const RowErrors& errors) {
  // One true link in three thousand is further off.
  const double most_misfit = errors.has_depth() ? 18.5 : 16;
  // What the stage may do unseen between two frames.
  const auto slack = static_cast<float>(square(errors.usual_nm() / 3));
  std::vector<uint32_t> event_of_row(rows.size());
  uint32_t events = 0;
  std::span<const Localization> before;
  std::vector<Event> lit;
  for (std::span<const Localization> rest = rows; !rest.empty();) {
    const size_t first = rows.size() - rest.size();
    const std::span<const Localization> now = take_frame(rest, rest.front().frame);
    if (!before.empty() && before.front().frame + 1 != now.front().frame) before = {};
    lit.resize(before.size());
    std::vector<Event> seen(now.size());
    std::ranges::transform(now, seen.begin(), [&](const Localization& row) { return errors.event_of(row); });
    std::vector<int> earlier(now.size(), -1);
    if (errors.tracks_share_places()) {
      const auto index = index_by_track(before);
      for (size_t i = 0; i < now.size(); ++i) {
        if (const auto found = index.find(now[i].track); found != index.end())
          earlier[i] = static_cast<int>(found->second);
      }
    } else if (errors.do_molecules_stay_lit()) {
      const auto agree = [&](const Pair& pair) {
        const Event& a = lit[pair.first];
        return lateral_misfit(a, seen[pair.second]) + depth_misfit(a, seen[pair.second]) < most_misfit;
      };
      for (const Pair& pair : pair_greedily(lateral_places(lit), lateral_places(seen), 15 * errors.usual_nm(), agree))
        earlier[pair.second] = static_cast<int>(pair.first);
    }
    for (size_t i = 0; i < now.size(); ++i) {
      event_of_row[first + i] = earlier[i] < 0 ? events++ : event_of_row[first - before.size() + earlier[i]];
      if (earlier[i] >= 0) seen[i] = combined(lit[earlier[i]], seen[i]);
      seen[i].variance += slack;
      seen[i].z_variance += slack;
    }
    lit = std::move(seen);
    before = now;
  }
  return event_of_row;
}

Event combined(const Event& a, const Event& b) {
  Event both{{}, 1 / (1 / a.variance + 1 / b.variance), 1 / (1 / a.z_variance + 1 / b.z_variance)};
  for (int axis = 0; axis < 3; ++axis)
    both.place[axis] = std::lerp(a.place[axis], b.place[axis], both.variance_on(axis) / b.variance_on(axis));
  return both;
}

RowWeights::RowWeights(std::span<const Localization> rows, std::span<const uint32_t> event_of_row,
                       const RowErrors& errors)
    : rows_(rows), event_of_row_(event_of_row), errors_(errors) {
  if (!errors.tracks_share_places()) return;
  lights_.resize(count_events(event_of_row));
  for (size_t i = 0; i < rows.size(); ++i) lights_[event_of_row[i]] += weight_in_track(rows[i].photons);
}

Event RowWeights::of(size_t row) const {
  Event seen = errors_.event_of(rows_[row]);
  if (lights_.empty()) return seen;
  const float dilution = lights_[event_of_row_[row]] / weight_in_track(rows_[row].photons);
  return {seen.place, seen.variance * dilution, seen.z_variance * dilution};
}

std::vector<Event> RowWeights::events() const {
  std::vector<Event> events;
  for (size_t row = 0; row < rows_.size(); ++row) {
    const uint32_t event = event_of_row_[row];
    if (event == events.size()) {
      events.push_back(of(row));
    } else {
      events[event] = combined(events[event], of(row));
    }
  }
  return events;
}

}  // namespace sparseloc
