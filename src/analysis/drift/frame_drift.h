#pragma once

#include <optional>
#include <span>

#include "analysis/drift/drift_curve.h"
#include "core/log.h"
#include "io/table/spooled_table.h"

namespace sparseloc {

/// Each is sorted by frame, and only the first is needed.
struct DriftEvidence {
  const SpooledTable& molecules;
  std::span<const Localization> beads{};
  /// The stage's path as the frames of the tracks showed it, which a table whose tracks share one place has lost.
  std::span<const Localization> stage{};
};

/// An offset for every frame, with its error. It rests on how each molecule or bead moves while it is lit, and on
/// where molecules come back. Returns nothing, with a warning, when parts of the movie cannot be tied together.
std::optional<Drift> drift_by_frame(const DriftEvidence& evidence, Warnings& warnings);

}  // namespace sparseloc
