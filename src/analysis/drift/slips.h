#pragma once

#include "analysis/neighbours.h"

namespace sparseloc {

/// Consecutive events that fit the rest of the movie far better somewhere else.
struct Slip {
  uint32_t first;
  uint32_t last;
  Displacement offset;  ///< Of where they lie, from where they belong.
};

/// Finds what overlaps of `width_nm` are too narrow to draw in: the frames around a jump that no molecule was lit
/// through, say.
class SlipSearch {
 public:
  /// `events` are in order of time, and must outlive this object.
  SlipSearch(std::span<const Event> events, double width_nm);

  /// They do not overlap.
  std::vector<Slip> find_slips() const;

  /// The log odds that an event lies this far from where it belongs, and not there.
  double gain_of(uint32_t event, Displacement offset) const;

 private:
  Displacement likeliest_offset(uint32_t first) const;
  std::pair<Slip, double> grow(uint32_t middle, Displacement offset, int64_t low) const;
  Displacement refined(const Slip& slip) const;
  std::vector<Displacement> gaps_of(uint32_t event) const;
  double overlap(Displacement gap, Displacement offset) const;

  std::span<const Event> events_;
  double width_nm_;
  Neighbours near_;
};

}  // namespace sparseloc
