#pragma once

#include <algorithm>
#include <limits>
#include <span>
#include <vector>

#include "analysis/events.h"
#include "core/numeric.h"

namespace sparseloc {

/// Finds the events that lie near each other, in a field of any size.
class Neighbours {
 public:
  /// Where a square of side `reach_nm` holds more than `most` events, they are dealt into groups that see only their
  /// own members. That bounds the work, and an event still sees exactly those that see it.
  Neighbours(std::span<const Event> events, double reach_nm, size_t most = std::numeric_limits<size_t>::max());

  /// Calls `visit(other, count)` for the others within reach of an event, each of which stands for `count`.
  template <typename Visit>
  void for_each(uint32_t event, Visit visit) const {
    const Entry& own = entries_[entry_of_[event]];
    const Cell& home = cells_[own.cell];
    for (uint32_t i = home.first_neighbour; i < cells_[own.cell + 1].first_neighbour; ++i) {
      const uint32_t cell = neighbours_[i];
      auto first = entries_.begin() + cells_[cell].first_entry;
      auto end = entries_.begin() + cells_[cell + 1].first_entry;
      const int halvings = std::max(home.halvings, cells_[cell].halvings);
      if (halvings > 0) {
        const auto group = [&](const Entry& entry) { return entry.lot >> (32 - halvings); };
        first = std::ranges::lower_bound(first, end, group(own), {}, group);
        end = std::ranges::upper_bound(first, end, group(own), {}, group);
      }
      for (; first != end; ++first) {
        if (square(first->x - own.x) + square(first->y - own.y) < square(reach_nm_) && first->event != event)
          visit(first->event, 1 << halvings);
      }
    }
  }

  /// Going through the events in this order keeps their neighbours in the cache.
  uint32_t in_order(size_t place) const { return entries_[place].event; }

 private:
  struct Entry {
    double x;
    double y;
    uint32_t lot;
    uint32_t event;
    uint32_t cell;
  };
  struct Cell {
    uint32_t first_entry;
    uint32_t first_neighbour;
    int halvings;
  };

  double reach_nm_;
  std::vector<Entry> entries_;  ///< By cell, and then by lot.
  std::vector<uint32_t> entry_of_;
  std::vector<Cell> cells_;  ///< With one more, which ends the last.
  std::vector<uint32_t> neighbours_;
};

/// Which of `count` parts a place belongs to, when the field's patches are dealt out by lot.
int part_of_field(Displacement place, double patch_nm, int count);

/// Events for each square nm, in the part of the field that has any.
double density_of(std::span<const Event> events);

}  // namespace sparseloc
