#pragma once

#include "analysis/channel_map.h"
#include "core/image.h"

namespace sparseloc {

/// The least number of pairs that give a map, and a measure of its error.
inline constexpr size_t kLeastBeadPairs = 5;

/// The centres of the beads in a picture, in pixels from its outer corner, from the brightest down.
std::vector<Point> locate_beads(const Image& picture);

/// Finds which beads are the same in two channels that may be shifted, turned, mirrored and slightly distorted. Places
/// are in pixels. Empty when nothing matches beyond chance.
std::vector<BeadPair> match_beads(std::span<const Point> first, std::span<const Point> second);

}  // namespace sparseloc
