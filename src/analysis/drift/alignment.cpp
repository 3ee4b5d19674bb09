#include "analysis/drift/alignment.h"

#include "analysis/drift/fiducial_drift.h"
#include "analysis/drift/overlaps.h"
#include "analysis/drift/registration.h"
#include "analysis/frames.h"

namespace sparseloc {
namespace {

/// Each bead's mean place. Its errors are slow ones, so its frames count as a few measurements only.
std::vector<Event> mean_beads(std::span<const Localization> rows) {
  constexpr double kMeasurements = 10;
  std::vector<Event> beads;
  for (const auto& [number, own] : group_by_bead(rows)) {
    const auto count = static_cast<double>(own.size());
    Displacement mean;
    for (const Localization& row : own) mean = mean + place_of(row) * (1 / count);
    Displacement variance{1e-3, 1e-3, 1e-3};
    for (const Localization& row : own) {
      for (int axis = 0; axis < 3; ++axis)
        variance[axis] += square(place_of(row)[axis] - mean[axis]) / count / kMeasurements;
    }
    if (count >= kMeasurements)
      beads.push_back({mean, static_cast<float>((variance.x + variance.y) / 2), static_cast<float>(variance.z)});
  }
  return beads;
}

/// The steps from beads to their partners, under the shift that gives the most of them one.
std::vector<Event> match_beads(const std::vector<Event>& beads, const std::vector<Event>& reference) {
  constexpr double kReachNm = 30;
  std::vector<Event> steps;
  for (const Event& a : beads) {
    for (const Event& b : reference)
      steps.push_back({b.place - a.place, a.variance + b.variance, a.z_variance + b.z_variance});
  }
  std::ranges::sort(steps, {}, [](const Event& step) { return std::hypot(step.place.x, step.place.y); });
  const Neighbours near(steps, kReachNm);
  std::vector<Event> best;
  for (uint32_t i = 0; i < steps.size(); ++i) {
    std::vector<Event> agreeing{steps[i]};
    near.for_each(i, [&](uint32_t other, int) { agreeing.push_back(steps[other]); });
    if (agreeing.size() > best.size()) best = std::move(agreeing);
  }
  return best.size() > 1 || steps.size() == 1 ? best : std::vector<Event>();
}

constexpr double kAlignmentPatchNm = 300;

std::optional<Displacement> rough_shift(const std::vector<Localization>& rows,
                                        const std::vector<Localization>& reference, double precision_nm) {
  constexpr int kParts = 4;
  constexpr double kAnyReachNm = 1e6;
  const Drift none(1, {1, 2, 3}, {{}, {}, {}});
  const std::vector<Segment> both{{rows, 6 * precision_nm}, {reference, 6 * precision_nm}};
  const Registration registration(reference, both[1], precision_nm);
  const Spectrum target = registration.transform(both[1], none);
  const auto shift_of = [&](const Segment& segment) {
    return registration.shift_between(registration.transform(segment, none), target, kAnyReachNm);
  };
  const Point whole = shift_of(both[0]);
  int agreeing = 0;
  for (int part = 0; part < kParts; ++part) {
    std::vector<Localization> own;
    std::ranges::copy_if(rows, std::back_inserter(own), [&](const Localization& row) {
      return part_of_field(place_of(row), kAlignmentPatchNm, kParts) == part;
    });
    const Point shift = shift_of({own, 6 * precision_nm});
    agreeing += std::hypot(shift.x - whole.x, shift.y - whole.y) < 3 * precision_nm ? 1 : 0;
  }
  return agreeing >= kParts - 1 ? std::optional(Displacement{whole.x, whole.y}) : std::nullopt;
}

/// One Newton step towards the greatest overlap between the first `own` events and the others. Its error is from how
/// much parts of the field differ, and infinite on an axis where the overlap has no peak.
Alignment step_towards(std::span<const Event> events, size_t own, double width_nm, bool has_depth) {
  constexpr int kParts = 64;
  const Overlaps overlaps(events, width_nm, has_depth);
  const float chance = overlaps.chance();
  std::vector<std::pair<Displacement, Displacement>> pulls(events.size());
  const auto is_of_other_round = [&](uint32_t a, uint32_t b) { return (a < own) != (b < own); };
  overlaps.for_each(is_of_other_round, [&](uint32_t event, std::span<const Partner> partners) {
    auto& [force, response] = pulls[event];
    double total = chance;
    for (const Partner& partner : partners) {
      total += partner.overlap;
      for (int axis = 0; axis < 3; ++axis) {
        force[axis] += partner.overlap * partner.pull[axis];
        response[axis] += partner.overlap * (partner.sharpness[axis] - square(partner.pull[axis]));
      }
    }
    force = force * ((event < own ? -1 : 1) / total);
    for (int axis = 0; axis < 3; ++axis) response[axis] = response[axis] / total + square(force[axis]);
  });
  // The last is the whole field.
  std::array<std::pair<Displacement, Displacement>, kParts + 1> parts{};
  for (size_t e = 0; e < events.size(); ++e) {
    for (const int part : {part_of_field(events[e].place, kAlignmentPatchNm, kParts), kParts})
      parts.at(part) = {parts.at(part).first + pulls[e].first, parts.at(part).second + pulls[e].second};
  }
  Alignment step;
  for (int axis = 0; axis < (has_depth ? 3 : 2); ++axis) {
    const double response = parts.back().second[axis];
    const double shift = parts.back().first[axis] / response;
    double scatter = 0;
    double response_scatter = 0;
    for (const auto& [own_force, own_response] : std::span(parts).first(kParts)) {
      scatter += square(own_force[axis] - shift * own_response[axis]);
      response_scatter += square(own_response[axis] - response / kParts);
    }
    const bool has_peak = response > 2.5 * std::sqrt(response_scatter);
    step.shift[axis] = has_peak ? std::clamp(shift, -2 * width_nm, 2 * width_nm) : 0;
    step.error[axis] = has_peak ? std::sqrt(scatter) / response : INFINITY;
  }
  return step;
}

/// The commonest difference in depth between events that lie over each other.
double rough_depth_shift(std::span<const Event> events, size_t own, double reach_nm) {
  const Neighbours near(events, reach_nm, 16);
  std::vector<double> gaps;
  for (uint32_t event = 0; event < own; event += own / 20'000 + 1) {
    near.for_each(event, [&](uint32_t other, int) {
      if (other >= own) gaps.push_back(events[other].place.z - events[event].place.z);
    });
  }
  return quantile(std::move(gaps), 0.5);
}

}  // namespace

std::optional<Alignment> align_by_beads(std::span<const Localization> beads, std::span<const Localization> reference) {
  const std::vector<Event> own = mean_beads(beads);
  const std::vector<Event> others = mean_beads(reference);
  std::vector<Event> steps = match_beads(own, others);
  if (steps.empty()) return std::nullopt;
  const Point middle{quantile_of(
                         steps, [](const Event& step) { return step.place.x; }, 0.5),
                     quantile_of(
                         steps, [](const Event& step) { return step.place.y; }, 0.5)};
  const auto gap = [&](const Event& step) { return std::hypot(step.place.x - middle.x, step.place.y - middle.y); };
  const double loose = std::max(5 * quantile_of(steps, gap, 0.5), 3.0);
  std::erase_if(steps, [&](const Event& step) { return gap(step) > loose; });
  const auto count = static_cast<double>(steps.size());
  const bool has_depth = own.front().place.z != 0 && others.front().place.z != 0;
  Alignment result{.shift = {}, .error = {}, .beads = static_cast<int>(steps.size())};
  for (int axis = 0; axis < (has_depth ? 3 : 2); ++axis) {
    for (const Event& step : steps) result.shift[axis] += step.place[axis] / count;
    double stated = 0;
    double scatter = 0;
    for (const Event& step : steps) {
      stated += step.variance_on(axis) / count;
      scatter += square(step.place[axis] - result.shift[axis]) / std::max(count - 1, 1.0);
    }
    result.error[axis] = std::sqrt(std::max(stated, scatter) / count);
  }
  return result;
}

std::optional<Alignment> align_by_structure(std::span<const Localization> rows,
                                            std::span<const Localization> reference) {
  if (rows.empty() || reference.empty()) return std::nullopt;
  const std::array both{middle_of_field(rows, kRowsForAlignment), middle_of_field(reference, kRowsForAlignment)};
  std::vector<Event> events;
  size_t own = 0;
  bool has_depth = true;
  double precision = 12;
  for (const std::vector<Localization>& table : both) {
    const RowErrors errors(table);
    const std::vector<uint32_t> event_of_row = link_events(table, errors);
    own = events.size();
    std::ranges::copy(RowWeights(table, event_of_row, errors).events(), std::back_inserter(events));
    has_depth &= errors.has_depth();
    precision = std::max(precision, errors.usual_nm());
  }
  std::optional<Displacement> rough = rough_shift(both[0], both[1], precision);
  if (!rough) rough = rough_shift(both[0], both[1], precision *= 2.5);
  if (!rough) return std::nullopt;
  Displacement total;
  const auto move = [&](Displacement shift) {
    total = total + shift;
    for (Event& event : std::span(events).first(own)) event.place = event.place + shift;
  };
  move(*rough);
  if (has_depth) move({0, 0, rough_depth_shift(events, own, 3 * precision)});
  std::optional<Alignment> best;
  const auto size_of = [](Displacement error) { return std::hypot(error.x, error.y) + error.z / 3; };
  // A finer overlap is better only as far as the rounds share their detail.
  for (int stage = 0; stage < 7; ++stage) {
    Alignment step;
    for (int round = 0; round < 3; ++round)
      move((step = step_towards(events, own, 4 * precision / std::pow(1.8, stage), has_depth)).shift);
    if (size_of(step.error) < (best ? size_of(best->error) : INFINITY)) best = {total, step.error};
    if (best) move(best->shift - total);
  }
  return best;
}

}  // namespace sparseloc
