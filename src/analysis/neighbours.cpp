#include "analysis/neighbours.h"

#include <bit>

#include "core/random.h"

namespace sparseloc {
namespace {

using Square = std::pair<int64_t, int64_t>;

Square square_of(Displacement place, double side_nm) {
  return {static_cast<int64_t>(std::floor(place.y / side_nm)), static_cast<int64_t>(std::floor(place.x / side_nm))};
}

}  // namespace

Neighbours::Neighbours(std::span<const Event> events, double reach_nm, size_t most)
    : reach_nm_(reach_nm), entry_of_(events.size()) {
  std::vector<std::pair<Square, uint64_t>> order(events.size());
  Random random(1);
  for (uint32_t i = 0; i < events.size(); ++i) order[i] = {square_of(events[i].place, reach_nm), random() << 32 | i};
  std::ranges::sort(order);
  std::vector<Square> squares;
  entries_.reserve(events.size());
  for (const auto& [where, lot] : order) {
    const auto event = static_cast<uint32_t>(lot);
    entry_of_[event] = entries_.size();
    if (squares.empty() || squares.back() != where) {
      squares.push_back(where);
      cells_.push_back({entry_of_[event], 0, 0});
    }
    entries_.push_back({events[event].place.x, events[event].place.y, static_cast<uint32_t>(lot >> 32), event,
                        static_cast<uint32_t>(cells_.size() - 1)});
  }
  cells_.push_back({static_cast<uint32_t>(entries_.size()), 0, 0});
  // The squares are sorted, so the first neighbour in each of three rows only ever moves on.
  std::array<uint32_t, 3> firsts{};
  for (size_t cell = 0; cell < squares.size(); ++cell) {
    cells_[cell].halvings =
        static_cast<int>(std::bit_width((cells_[cell + 1].first_entry - cells_[cell].first_entry - 1) / most));
    auto [row, column] = squares[cell];
    --row;
    for (uint32_t& first : firsts) {
      while (first < squares.size() && squares[first] < Square(row, column - 1)) ++first;
      for (uint32_t i = first; i < squares.size() && squares[i] <= Square(row, column + 1); ++i)
        neighbours_.push_back(i);
      ++row;
    }
    cells_[cell + 1].first_neighbour = neighbours_.size();
  }
}

int part_of_field(Displacement place, double patch_nm, int count) {
  const auto [row, column] = square_of(place, patch_nm);
  return Random(row, column).below(count);
}

double density_of(std::span<const Event> events) {
  constexpr double kSideNm = 1000;
  std::vector<Square> squares(events.size());
  std::ranges::transform(events, squares.begin(), [](const Event& event) { return square_of(event.place, kSideNm); });
  std::ranges::sort(squares);
  const auto occupied = std::unique(squares.begin(), squares.end()) - squares.begin();
  return static_cast<double>(events.size()) / (static_cast<double>(std::max<ptrdiff_t>(occupied, 1)) * square(kSideNm));
}

}  // namespace sparseloc
