#include "analysis/drift/fiducial_drift.h"

#include "analysis/frames.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr std::array kAxes{&Displacement::x, &Displacement::y, &Displacement::z};

/// One bead's mean place in each run of frames; NaN where it was not seen.
struct BeadPath {
  int64_t number;
  double noise_nm;  ///< Of one frame.
  std::vector<Displacement> places;
};

/// From second differences, which a steady drift does not add to.
double noise_of(const std::vector<Localization>& rows) {
  std::vector<double> bends;
  for (size_t i = 2; i < rows.size(); ++i) {
    bends.push_back(std::hypot(rows[i].x_nm - 2 * rows[i - 1].x_nm + rows[i - 2].x_nm,
                               rows[i].y_nm - 2 * rows[i - 1].y_nm + rows[i - 2].y_nm));
  }
  return std::max(quantile(std::move(bends), 0.5) / 2.9, 0.05);
}

/// The common path: at each node the weighted mean of the beads, or their median, each less its own mean distance from
/// it.
std::vector<Displacement> common_path(std::vector<BeadPath>& beads, bool by_median) {
  constexpr int kRounds = 6;
  std::vector<Displacement> path(beads.front().places.size());
  for (int round = 0; round < kRounds; ++round) {
    for (const auto axis : kAxes) {
      for (BeadPath& bead : beads) {
        std::vector<double> gaps;
        for (size_t i = 0; i < path.size(); ++i) {
          if (!std::isnan(bead.places[i].*axis + path[i].*axis)) gaps.push_back(bead.places[i].*axis - path[i].*axis);
        }
        const double gap = quantile(std::move(gaps), 0.5);
        for (Displacement& place : bead.places) place.*axis -= gap;
      }
      for (size_t i = 0; i < path.size(); ++i) {
        std::vector<double> values;
        double sum = 0;
        double weight = 0;
        for (const BeadPath& bead : beads) {
          if (std::isnan(bead.places[i].*axis)) continue;
          sum += values.emplace_back(bead.places[i].*axis) / square(bead.noise_nm);
          weight += 1 / square(bead.noise_nm);
        }
        path[i].*axis = values.empty() ? NAN : by_median && values.size() > 2 ? quantile(values, 0.5) : sum / weight;
      }
    }
  }
  return path;
}

double lateral_deviation(const BeadPath& bead, const std::vector<Displacement>& path) {
  double sum = 0;
  double count = 1e-9;
  for (size_t i = 0; i < path.size(); ++i) {
    const double gap = square(bead.places[i].x - path[i].x) + square(bead.places[i].y - path[i].y);
    sum += std::isnan(gap) ? 0 : gap;
    count += std::isnan(gap) ? 0 : 1;
  }
  return std::sqrt(sum / count);
}

/// False when two beads are all there is, and they disagree.
bool leave_out_odd_beads(std::vector<BeadPath>& beads, int run, Warnings& warnings) {
  constexpr double kHarmlessNm = 3;
  const std::vector<Displacement> path = common_path(beads, true);
  std::vector<double> noises(beads.size());
  std::ranges::transform(beads, noises.begin(), &BeadPath::noise_nm);
  std::vector<double> deviations(beads.size());
  std::ranges::transform(beads, deviations.begin(),
                         [&](const BeadPath& bead) { return lateral_deviation(bead, path); });
  const double usual = beads.size() > 2 ? quantile(deviations, 0.5) : 0;
  const double limit = std::max({kHarmlessNm, 5 * quantile(noises, 0.5) / std::sqrt(run), 3 * usual});
  if (beads.size() == 2) return quantile(deviations, 1.0) <= limit;
  std::erase_if(beads, [&](const BeadPath& bead) {
    const double deviation = lateral_deviation(bead, path);
    if (deviation > limit)
      warnings.add("bead {} disagrees with the others by {:.0f} nm, and was left out of the drift", bead.number,
                   deviation);
    return deviation > limit;
  });
  return true;
}

}  // namespace

std::map<int64_t, std::vector<Localization>> group_by_bead(std::span<const Localization> rows) {
  constexpr double kReachNm = 300;
  std::map<int64_t, std::vector<Localization>> beads;
  for (const Localization& row : rows) {
    const auto is_near = [&](const auto& bead) {
      return std::hypot(bead.second.back().x_nm - row.x_nm, bead.second.back().y_nm - row.y_nm) < kReachNm;
    };
    const auto near = row.track == kNoTrack ? std::ranges::find_if(beads, is_near) : beads.end();
    beads[row.track != kNoTrack ? row.track : near != beads.end() ? near->first : std::ssize(beads) + 1].push_back(row);
  }
  return beads;
}

std::optional<Drift> drift_of_fiducials(std::span<const Localization> rows, FrameRange frames, Warnings& warnings) {
  constexpr double kWantedNoiseNm = 0.6;
  constexpr int kMostNodes = 20'000;
  const auto groups = group_by_bead(rows);
  const FrameRange seen = frames_of(rows);
  std::vector<BeadPath> beads;
  double least_noise = INFINITY;
  for (const auto& [number, own] : groups)
    least_noise = std::min(least_noise, beads.emplace_back(BeadPath{number, noise_of(own), {}}).noise_nm);
  const int run = std::max(static_cast<int>(std::min(square(least_noise / kWantedNoiseNm), seen.count() / 12.0)),
                           divide_up(seen.count(), kMostNodes));
  const int nodes = seen.count() / run;
  const auto middle = [&](int node) { return seen.first + (node + 0.5) * seen.count() / nodes - 0.5; };
  for (BeadPath& bead : beads) {
    bead.places.resize(nodes);
    std::vector<double> counts(nodes);
    for (const Localization& row : groups.at(bead.number)) {
      const auto node = static_cast<size_t>((row.frame - seen.first + 0.5) * nodes / seen.count());
      Displacement& sum = bead.places[node];
      sum = {sum.x + row.x_nm, sum.y + row.y_nm, sum.z + (std::isfinite(row.z_nm) ? row.z_nm : 0)};
      counts[node] += 1;
    }
    for (int node = 0; node < nodes; ++node) {
      for (const auto axis : kAxes)
        bead.places[node].*axis = counts[node] > 0 ? bead.places[node].*axis / counts[node] : NAN;
    }
  }
  if (!beads.empty() && !leave_out_odd_beads(beads, run, warnings)) {
    warnings.add(
        "the two beads disagree, and there is no telling which is loose, so no drift was corrected; try --drift");
    return std::nullopt;
  }
  std::vector<double> times;
  std::vector<Displacement> offsets;
  const std::vector<Displacement> path = beads.empty() ? std::vector<Displacement>() : common_path(beads, false);
  for (int node = 0; node < std::ssize(path); ++node) {
    if (std::isnan(path[node].x)) continue;
    times.push_back(middle(node));
    offsets.push_back(path[node]);
  }
  if (times.size() < 3 || times.back() - times.front() + 2 * run < 0.9 * frames.count()) {
    warnings.add(
        "too little data to measure drift, so none was corrected: the beads are not seen all along the movie; try "
        "--drift");
    return std::nullopt;
  }
  if (beads.size() == 1) warnings.add("the drift rests on one bead, which nothing could be checked against");
  return Drift(frames.first, std::move(times), std::move(offsets));
}

}  // namespace sparseloc
