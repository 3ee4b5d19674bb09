#pragma once

#include <optional>

#include "analysis/drift/drift_curve.h"
#include "analysis/drift/path_fit.h"
#include "analysis/events.h"

namespace sparseloc {

/// The stage's path on all axes, fitted to the events of a table.
class StageFit {
 public:
  /// `rows` are as they were measured, and must outlive this object. `start` is the first guess at each of `times`,
  /// and the path may jump to each frame of `jumps`.
  StageFit(std::span<const Localization> rows, std::vector<double> times, const std::vector<Displacement>& start,
           std::span<const FrameNumber> jumps, bool has_depth);

  /// Links the rows into events, along the present path. See `DriftEvidence` for `stage`.
  void find_events(std::span<const Localization> stage);
  /// Adds a spot that stays lit, if it moves as the path does.
  bool add_bead(std::span<const Localization> rows);
  /// The rows of the events that last far longer than a molecule's, and were left out: beads, dirt and hot pixels.
  const std::vector<std::vector<Localization>>& lasting_spots() const { return lasting_; }

  /// Tries ever finer overlaps between events, and keeps the widths that tell the most.
  void search();
  /// Also finds the errors, which `curve` needs.
  void polish(int rounds);

  Drift curve() const;

 private:
  int axes() const { return static_cast<int>(paths_.size()); }
  uint32_t node_of(FrameNumber frame) const;
  Displacement offset_at(size_t node) const;
  void add_event(size_t part, std::span<const Event> seen, std::span<const FrameNumber> frames,
                 std::array<bool, 3> shows_steps);
  void find_pulls(std::optional<double> tried_width_nm);
  void improve(std::optional<double> tried_width_nm = {});
  std::pair<std::vector<Event>, std::vector<uint32_t>> events_in_order() const;
  bool mend_slips();
  void place_jumps();
  void set_jump(size_t node, bool is_jump);
  bool do_both_halves_jump(size_t node) const;
  void settle_jumps(std::vector<float> scores);
  void join_short_stretches();

  std::span<const Localization> rows_;
  std::vector<double> times_;
  std::vector<PathFit> paths_;                ///< For each axis.
  std::array<std::vector<Event>, 2> halves_;  ///< As they were measured.
  std::vector<std::vector<Localization>> lasting_;
  std::array<std::vector<double>, 3> variances_;  ///< Of the path at each node, as of the last `polish`.
  Displacement errors_{1, 1, 1};                  ///< Their means.
  std::vector<bool> is_refuted_;                  ///< A jump near each node has been tried, and only one half made it.
  double usual_nm_ = 0;
  std::array<double, 2> widths_nm_{};  ///< For each kind of partner, with the information that it gave.
  std::array<double, 2> informations_{};
};

}  // namespace sparseloc
