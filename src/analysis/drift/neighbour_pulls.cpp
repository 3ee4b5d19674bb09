#include "analysis/drift/neighbour_pulls.h"

#include "analysis/drift/overlaps.h"
#include "core/random.h"

namespace sparseloc {
namespace {

/// The curvature only steers the search and gives its error, so a few partners that are drawn by lot stand for all.
constexpr int kSprings = 4;

struct PullOnEvent {
  std::array<float, 3> force{};
  std::array<float, 3> response{};  ///< How fast the force grows as the event moves.
  std::array<uint32_t, kSprings> partners{};
};

/// `shares` has the inverse of each event's total overlap. A pair's weight is the same from both sides, so that the
/// forces on any group of events cancel.
PullOnEvent pull_on(uint32_t event, std::span<const Partner> partners, std::span<const float> shares) {
  const auto weight_of = [&](const Partner& partner) {
    return partner.overlap * (shares[event] + shares[partner.event]) / 2;
  };
  PullOnEvent result;
  result.partners.fill(event);
  std::array<float, 3> own{};
  float stiffness = 0;
  for (const Partner& partner : partners) {
    const float weight = weight_of(partner);
    stiffness += weight * partner.sharpness[0];
    for (int axis = 0; axis < 3; ++axis) {
      result.force[axis] += weight * partner.pull[axis];
      result.response[axis] += weight * (partner.sharpness[axis] - square(partner.pull[axis]));
      own[axis] += partner.overlap * shares[event] * partner.pull[axis];
    }
  }
  // As the event moves its total falls, which gives back part of what its overlaps lose.
  for (const Partner& partner : partners) {
    for (int axis = 0; axis < 3; ++axis)
      result.response[axis] += partner.overlap * shares[event] * partner.pull[axis] * own[axis] / 2 +
                               square(partner.overlap * shares[partner.event] * partner.pull[axis]) / 2;
  }
  float next = Random(event).uniform() * stiffness / kSprings;
  size_t drawn = 0;
  for (const Partner& partner : partners) {
    for (next -= weight_of(partner) * partner.sharpness[0]; next < 0 && drawn < kSprings; next += stiffness / kSprings)
      result.partners[drawn++] = partner.event;
  }
  return result;
}

Pulls along_axis(std::span<const PullOnEvent> on_events, int axis) {
  double response = 0;
  double response_scatter = 0;
  double positive = 0;
  double scatter = 0;
  for (const PullOnEvent& one : on_events) {
    response += one.response[axis];
    response_scatter += square(one.response[axis]);
    positive += std::max(one.response[axis], 0.0F);
    scatter += square(one.force[axis]);
  }
  Pulls pulls{std::vector<float>(on_events.size()), {}};
  // Both events of a pair have the same chance part.
  if (!(response > 3 * std::sqrt(2 * response_scatter) && scatter > 0)) return pulls;
  const double worth = response / scatter;
  pulls.information = worth * response;
  pulls.springs.reserve(kSprings * on_events.size());
  for (uint32_t event = 0; event < on_events.size(); ++event) {
    const PullOnEvent& one = on_events[event];
    pulls.forces[event] = static_cast<float>(worth * one.force[axis]);
    const auto stiffness = static_cast<float>(pulls.information * one.response[axis] / positive / (2 * kSprings));
    for (const uint32_t partner : one.partners) {
      if (stiffness > 0 && partner != event) pulls.springs.push_back({event, partner, stiffness});
    }
  }
  return pulls;
}

}  // namespace

std::array<Pulls, 3> find_pulls(std::span<const Event> events, double width_nm, bool has_depth) {
  std::vector<PullOnEvent> on_events(events.size());
  {
    const Overlaps overlaps(events, width_nm, has_depth);
    const float chance = overlaps.chance();
    std::vector<float> shares(events.size());
    overlaps.for_each([&](uint32_t event, std::span<const Partner> partners) {
      float total = chance;
      for (const Partner& partner : partners) total += partner.overlap;
      shares[event] = 1 / total;
    });
    overlaps.for_each([&](uint32_t event, std::span<const Partner> partners) {
      on_events[event] = pull_on(event, partners, shares);
    });
  }
  return {along_axis(on_events, 0), along_axis(on_events, 1), has_depth ? along_axis(on_events, 2) : Pulls()};
}

}  // namespace sparseloc
