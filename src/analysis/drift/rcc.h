#pragma once

#include <optional>
#include <span>
#include <string>

#include "analysis/drift/drift_curve.h"

namespace sparseloc {

struct RccDrift {
  std::optional<Drift> curve;  ///< None when the table is too small, or the shifts disagree.
  std::string doubt{};         ///< A warning about that, or about a depth that was left as it is.
  bool has_depth = false;
};

/// Redundant cross-correlation (Wang et al. 2014): the shift between every two time segments, then the curve that
/// agrees best with them all. Depth follows, if the rows have one. `rows` must be sorted by frame.
RccDrift drift_by_rcc(std::span<const Localization> rows);

}  // namespace sparseloc
