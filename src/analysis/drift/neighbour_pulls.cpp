#include "analysis/drift/neighbour_pulls.h"

#include "analysis/drift/overlaps.h"
#include "core/random.h"

namespace sparseloc {
namespace {

/// `shares` has the inverse of each event's total overlap. A pair's weight is the same from both sides, so that the
/// forces on any group of events cancel.
Attraction::OnEvent pull_on(uint32_t event, std::span<const Partner> partners, std::span<const float> shares) {
  constexpr int kSprings = Attraction::kSprings;
  const auto weight_of = [&](const Partner& partner) {
    return partner.overlap * (shares[event] + shares[partner.event]) / 2;
  };
  Attraction::OnEvent result;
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

struct ForceSums {
  ForceSums(const Attraction& attraction, int axis) {
    double chance = 0;
    for (const Attraction::OnEvent& one : attraction.on_events) {
      response += one.response[axis];
      chance += square(one.response[axis]);
      positive_response += std::max(one.response[axis], 0.0F);
      scatter += square(one.force[axis]);
    }
    // Both events of a pair have the same chance part.
    if (!(response > 3 * std::sqrt(2 * chance))) response = 0;
  }

  double worth() const { return response / scatter; }

  double response = 0;
  double positive_response = 1e-30;
  double scatter = 1e-30;
};

}  // namespace

Attraction::Attraction(std::span<const Event> events, Partners partners, double width_nm, bool has_depth)
    : on_events(events.size()) {
  const Overlaps overlaps(events, width_nm, has_depth);
  const auto is_partner = [&](uint32_t a, uint32_t b) {
    return are_near_in_time(a, b, events.size()) == (partners == Partners::soon);
  };
  const float chance = overlaps.chance();
  std::vector<float> shares(events.size());
  overlaps.for_each(is_partner, [&](uint32_t event, std::span<const Partner> own) {
    float total = chance;
    for (const Partner& partner : own) total += partner.overlap;
    shares[event] = 1 / total;
  });
  overlaps.for_each(is_partner, [&](uint32_t event, std::span<const Partner> own) {
    on_events[event] = pull_on(event, own, shares);
  });
}

double Attraction::information() const {
  const ForceSums x(*this, 0);
  const ForceSums y(*this, 1);
  return x.worth() * x.response + y.worth() * y.response;
}

PathData::Pulls weigh_attractions(const std::array<Attraction, 2>& attractions, int axis) {
  const std::array sums{ForceSums(attractions[0], axis), ForceSums(attractions[1], axis)};
  const size_t events = attractions[0].on_events.size();
  double shared = 0;
  for (size_t e = 0; e < events; ++e)
    shared += attractions[0].on_events[e].force[axis] * attractions[1].on_events[e].force[axis];
  const double determinant = sums[0].scatter * sums[1].scatter - square(shared);
  std::array worths{(sums[1].scatter * sums[0].response - shared * sums[1].response) / determinant,
                    (sums[0].scatter * sums[1].response - shared * sums[0].response) / determinant};
  if (!(determinant > 0 && worths[0] * sums[0].response > 0 && worths[1] * sums[1].response > 0)) {
    const size_t better = sums[1].worth() * sums[1].response > sums[0].worth() * sums[0].response ? 1 : 0;
    worths = {};
    worths.at(better) = sums.at(better).worth();
  }
  PathData::Pulls pulls{std::vector<double>(events), {}};
  for (size_t kind = 0; kind < 2; ++kind) {
    const double scale =
        worths.at(kind) * sums.at(kind).response / sums.at(kind).positive_response / (2 * Attraction::kSprings);
    for (uint32_t event = 0; event < events; ++event) {
      const Attraction::OnEvent& one = attractions.at(kind).on_events[event];
      pulls.forces[event] += worths.at(kind) * one.force[axis];
      const auto stiffness = static_cast<float>(scale * one.response[axis]);
      for (const uint32_t partner : one.partners) {
        if (stiffness > 0 && partner != event) pulls.springs.push_back({event, partner, stiffness});
      }
    }
  }
  pulls.springs.shrink_to_fit();
  return pulls;
}

}  // namespace sparseloc
