#include "analysis/drift/slips.h"

#include "core/filters.h"

namespace sparseloc {
namespace {

/// In widths.
constexpr int kSlipReach = 24;
constexpr uint32_t kWindowEvents = 32;
/// Chance gives far less, even though every window is tried at every offset.
constexpr double kLeastLogOdds = 25;

}  // namespace

SlipSearch::SlipSearch(std::span<const Event> events, double width_nm)
    : events_(events), width_nm_(width_nm), near_(events, kSlipReach * width_nm, 32) {}

/// Where most of a window's events have neighbours.
Displacement SlipSearch::likeliest_offset(uint32_t first) const {
  Image votes({2 * kSlipReach + 4, 2 * kSlipReach + 4});
  const double middle = kSlipReach + 2.5;
  for (uint32_t event = first; event < first + kWindowEvents; ++event) {
    const std::vector<Displacement> own = gaps_of(event);
    for (const Displacement gap : own)
      deposit_wrapped(votes, middle + gap.x / width_nm_, middle + gap.y / width_nm_,
                      1 / static_cast<float>(own.size() + 3));
  }
  votes = blur(votes, 0.7);
  const auto top = static_cast<int>(std::ranges::max_element(votes) - votes.begin());
  const int row = top / votes.width();
  return Displacement{top % votes.width() + 0.5 - middle, row + 0.5 - middle} * width_nm_;
}

/// The run of events around a window that gains the most by an offset, from `low` on; and that gain.
std::pair<Slip, double> SlipSearch::grow(uint32_t middle, Displacement offset, int64_t low) const {
  double total = 0;
  const auto reach = [&](int64_t event, int step) {
    int64_t end = event - step;
    double best = 0;
    for (double sum = 0; event >= low && event < std::ssize(events_) && sum > best - kLeastLogOdds / 2; event += step) {
      sum += gain_of(event, offset);
      if (sum > best) std::tie(best, end) = std::pair(sum, event);
    }
    total += best;
    return static_cast<uint32_t>(end);
  };
  const Slip slip{reach(int64_t{middle} - 1, -1), reach(middle, 1), offset};
  return {slip, total};
}

/// The mean gap to the neighbours that lie at about the slip's offset.
Displacement SlipSearch::refined(const Slip& slip) const {
  Displacement sum;
  double total = 1e-9;
  for (uint32_t event = slip.first; event <= slip.last; ++event) {
    const std::vector<Displacement> gaps = gaps_of(event);
    for (const Displacement gap : gaps) {
      const double weight = overlap(gap, slip.offset) / static_cast<double>(gaps.size());
      sum = sum + gap * weight;
      total += weight;
    }
  }
  return sum * (1 / total);
}

/// Events of about the same time have slipped along with it.
std::vector<Displacement> SlipSearch::gaps_of(uint32_t event) const {
  std::vector<Displacement> gaps;
  // A molecule that flickers has one vote.
  for (uint32_t earlier = event - std::min(event, kWindowEvents); earlier < event; ++earlier) {
    if (overlap(events_[event].place, events_[earlier].place) > 0.1) return gaps;
  }
  near_.for_each(event, [&](uint32_t other, int) {
    if (!are_near_in_time(event, other, events_.size())) gaps.push_back(events_[event].place - events_[other].place);
  });
  return gaps;
}

double SlipSearch::overlap(Displacement gap, Displacement offset) const {
  const double misfit = (square(gap.x - offset.x) + square(gap.y - offset.y)) / square(width_nm_);
  return misfit < 16 ? std::exp(-misfit / 2) : 0;
}

double SlipSearch::gain_of(uint32_t event, Displacement offset) const {
  const std::vector<Displacement> gaps = gaps_of(event);
  // Against neighbours that lie evenly within reach, as they do for a stray event.
  const auto log_odds = [&](Displacement tried) {
    double sum = 0;
    for (const Displacement gap : gaps) sum += overlap(gap, tried);
    return std::log1p(sum * square(kSlipReach) / 2 / static_cast<double>(gaps.size() + 3));
  };
  return log_odds(offset) - log_odds({});
}

std::vector<Slip> SlipSearch::find_slips() const {
  std::vector<Slip> slips;
  for (uint32_t first = 0; first + kWindowEvents <= events_.size(); first += kWindowEvents) {
    const uint32_t free = slips.empty() ? 0 : slips.back().last + 1;
    const uint32_t middle = first + kWindowEvents / 2;
    if (middle < free) continue;
    const Displacement offset = likeliest_offset(first);
    if (std::hypot(offset.x, offset.y) < 1.4 * width_nm_) continue;
    const auto [slip, gain] = grow(middle, offset, free);
    if (gain > kLeastLogOdds) slips.push_back({slip.first, slip.last, refined(slip)});
  }
  return slips;
}

}  // namespace sparseloc
