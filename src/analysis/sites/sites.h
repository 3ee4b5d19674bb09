#pragma once

#include <span>
#include <vector>

#include "analysis/sites/kinetics.h"
#include "core/log.h"
#include "core/small_counts.h"

namespace sparseloc {

/// A molecule or a binding site that has lit up at least twice.
struct Site {
  /// At its first frame, with all its photons, and its rows' mean width and background.
  Localization row;
  Kinetics kinetics;
  bool is_resolved = true;  ///< Or else one of a crowd of labels that are too close to tell apart.
};

inline constexpr int32_t kNoSite = -1;

struct FoundSites {
  std::vector<Site> sites;           ///< In order of their first frames.
  std::vector<int32_t> site_of_row;  ///< Counted from 1.
  double spread_nm = 0;              ///< Of a site's events, beyond their uncertainty.
  double stray_share = 0;            ///< Of the events.
};

/// Groups the rows into events, and those into sites. `rows` are sorted by frame, and have no drift. `frames` says how
/// many each joins, by its `source_row`; or is null.
FoundSites find_sites(std::span<const Localization> rows, const SmallCounts* frames, Warnings& warnings);

}  // namespace sparseloc
