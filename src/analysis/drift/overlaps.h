#pragma once

#include <array>

#include "analysis/neighbours.h"
#include "core/image.h"
#include "core/parallel.h"

namespace sparseloc {

struct Partner {
  uint32_t event;
  float overlap;
  std::array<float, 3> sharpness;  ///< The pair's inverse variance.
  std::array<float, 3> pull;       ///< Their distance times that.
};

/// How much events overlap their neighbours, under their own uncertainties and a further width.
class Overlaps {
 public:
  Overlaps(std::span<const Event> events, double width_nm, bool has_depth)
      : events_(events),
        extra_(static_cast<float>(square(width_nm))),
        has_depth_(has_depth),
        neighbours_(events, 3.5 * std::sqrt(2 * quantile_of(events, &Event::variance, 0.75) + extra_),
                    most_in_cell(events.size())) {}

  /// The overlap that an event would have by chance, if they were spread evenly.
  float chance() const { return static_cast<float>(2 * kPi * density_of(events_)); }

  /// Calls `visit(event, partners)` for all events, several at once, with the neighbours for which `is_partner(event,
  /// other)`.
  template <typename IsPartner, typename Visit>
  void for_each(IsPartner is_partner, Visit visit) const {
    constexpr int kBatch = 2048;
    parallel_for(divide_up(static_cast<int>(events_.size()), kBatch), [&](size_t batch) {
      std::vector<Partner> partners;
      for (size_t i = batch * kBatch; i < std::min((batch + 1) * kBatch, events_.size()); ++i) {
        const uint32_t event = neighbours_.in_order(i);
        partners.clear();
        neighbours_.for_each(event, [&](uint32_t other, int count) {
          if (is_partner(event, other)) add(event, other, count, partners);
        });
        visit(event, partners);
      }
    });
  }

 private:
  /// A large table makes up for fewer partners by its number of events.
  static size_t most_in_cell(size_t events) { return std::clamp<size_t>(3'000'000 / (events + 1), 12, 48); }

  /// Structures are no finer in z, where their drift is known less well.
  static constexpr float kDepthRatio = 2.25F;

  void add(uint32_t event, uint32_t other, int count, std::vector<Partner>& partners) const {
    const Event& a = events_[event];
    const Event& b = events_[other];
    const float lateral = 1 / (a.variance + b.variance + extra_);
    Partner partner{
        other, 0, {lateral, lateral, has_depth_ ? 1 / (a.z_variance + b.z_variance + kDepthRatio * extra_) : 0}, {}};
    float misfit = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const auto distance = static_cast<float>(a.place[axis] - b.place[axis]);
      misfit += distance * (partner.pull[axis] = distance * partner.sharpness[axis]);
    }
    if (misfit > 20) return;
    partner.overlap = static_cast<float>(count) * lateral * std::exp(-misfit / 2);
    partners.push_back(partner);
  }

  std::span<const Event> events_;
  float extra_;
  bool has_depth_;
  Neighbours neighbours_;
};

}  // namespace sparseloc
