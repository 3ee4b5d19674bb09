#pragma once

#include <optional>
#include <span>

#include "core/localization.h"
#include "core/pairing.h"

// Two rounds of imaging of one sample, each without its drift, differ by a shift. Rows are sorted by frame.
namespace sparseloc {

struct Alignment {
  Displacement shift;  ///< That moves the rows onto the reference.
  Displacement error;  ///< Its standard deviation. Zero in z unless both rounds have depths.
  int beads = 0;       ///< That it rests on.
};

/// By the most beads that agree on a shift. A single one is taken only if it is the only one in both.
std::optional<Alignment> align_by_beads(std::span<const Localization> beads, std::span<const Localization> reference);

/// Of each round, only so many rows from the middle of the field are used.
inline constexpr size_t kRowsForAlignment = 400'000;

/// By what both show. Nothing, unless different parts of the field agree.
std::optional<Alignment> align_by_structure(std::span<const Localization> rows,
                                            std::span<const Localization> reference);

}  // namespace sparseloc
