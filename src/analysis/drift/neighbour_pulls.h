#pragma once

#include <array>

#include "analysis/drift/path_data.h"
#include "analysis/events.h"

namespace sparseloc {

/// A dye blinks again soon and in the very same place, while later ones only share the structure with it. So the two
/// kinds of neighbour have widths and weights of their own.
enum class Partners { soon, later };

/// How each event is drawn towards one kind of its neighbours. Two events attract by their overlap, under their own
/// uncertainties and a further width, and each event has one vote in all.
struct Attraction {
  /// The curvature only steers the search and gives its error, so partners that are drawn by lot stand for all.
  static constexpr int kSprings = 2;

  struct OnEvent {
    std::array<float, 3> force{};
    std::array<float, 3> response{};  ///< How fast the force grows as the event moves.
    std::array<uint32_t, kSprings> partners{};
  };

  Attraction() = default;
  /// `events` are in order of time.
  Attraction(std::span<const Event> events, Partners partners, double width_nm, bool has_depth);

  /// Of both lateral axes, if it were used alone.
  double information() const;

  std::vector<OnEvent> on_events;
};

/// Many neighbours are there by chance, and say nothing. So the forces are scaled to what they are worth: by how much
/// they change when an event moves, over how much they scatter. What both kinds say counts once.
PathData::Pulls weigh_attractions(const std::array<Attraction, 2>& attractions, int axis);

}  // namespace sparseloc
