#pragma once

#include <map>
#include <optional>
#include <span>

#include "analysis/drift/drift_curve.h"
#include "core/log.h"

namespace sparseloc {

/// `rows` are sorted by frame, and told apart by their track, or else by their places.
std::map<int64_t, std::vector<Localization>> group_by_bead(std::span<const Localization> rows);

/// The mean path of the beads, smoothed just enough to hide their own noise. A bead that disagrees with the others is
/// left out, with a warning.
std::optional<Drift> drift_of_fiducials(std::span<const Localization> rows, FrameRange frames, Warnings& warnings);

}  // namespace sparseloc
