#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace sparseloc {

/// What would be gained by pairing a member of one set with a member of another.
struct Offer {
  uint32_t first = 0;
  uint32_t second = 0;
  double gain = 0;
};

/// The offers, with no member twice, that gain the most together; by shortest augmenting paths (Jonker and Volgenant
/// 1987). `offers` are in order of `first`.
std::vector<Offer> pair_best(std::span<const Offer> offers);

}  // namespace sparseloc
