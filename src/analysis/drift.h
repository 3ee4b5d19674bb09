#pragma once

#include <optional>
#include <span>

#include "analysis/drift_curve.h"
#include "core/log.h"

namespace sparseloc {

/// Redundant cross-correlation (Wang et al. 2014): the shift between every two time segments, then the curve that
/// agrees best with them all. Depth follows, if the rows have one. Returns nothing, with a warning, when the table is
/// too small or the shifts disagree. `rows` must be sorted by frame.
std::optional<Drift> estimate_drift(std::span<const Localization> rows, Warnings& warnings);

}  // namespace sparseloc
