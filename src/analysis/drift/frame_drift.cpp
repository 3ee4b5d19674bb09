#include "analysis/drift/frame_drift.h"

#include "analysis/drift/fiducial_drift.h"
#include "analysis/drift/jumps.h"
#include "analysis/drift/rcc.h"
#include "analysis/drift/stage_fit.h"
#include "analysis/frames.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

/// Each frame that has a row, or as many of them as the memory allows.
std::vector<double> times_of(const SpooledTable& molecules, std::span<const Localization> beads) {
  constexpr size_t kMostNodes = 70'000;
  std::vector<FrameNumber> frames = list_frames(molecules);
  while (!beads.empty()) frames.push_back(take_frame(beads, beads.front().frame).front().frame);
  std::ranges::sort(frames);
  frames.erase(std::unique(frames.begin(), frames.end()), frames.end());
  std::vector<double> times;
  for (size_t i = 0; i < frames.size(); i += (frames.size() - 1) / kMostNodes + 1) times.push_back(frames[i]);
  if (!times.empty()) times.back() = frames.back();
  return times;
}

/// The sum of the jumps up to each frame.
class Staircase {
 public:
  explicit Staircase(const std::vector<Jump>& jumps) {
    for (const Jump& jump : jumps) {
      log_debug("drift: a jump of {:.0f}, {:.0f} nm to frame {}", jump.step.x, jump.step.y, jump.frame);
      frames_.push_back(jump.frame);
      levels_.push_back(levels_.back() + jump.step);
    }
  }

  const std::vector<FrameNumber>& frames() const { return frames_; }
  Displacement at(double frame) const { return levels_[std::ranges::upper_bound(frames_, frame) - frames_.begin()]; }

 private:
  std::vector<FrameNumber> frames_;
  std::vector<Displacement> levels_{{}};
};

RccDrift drift_between_jumps(std::vector<Localization> rows, const Staircase& jumps) {
  for (Localization& row : rows) shift_row(row, jumps.at(row.frame) * -1);
  return drift_by_rcc(rows);
}

StageFit start_fit(std::span<const Localization> rows, const DriftEvidence& evidence, const Drift& rough,
                   const Staircase& jumps, bool has_depth) {
  std::vector<double> times = times_of(evidence.molecules, evidence.beads);
  std::vector<Displacement> start(times.size());
  std::ranges::transform(times, start.begin(), [&](double frame) { return rough.at(frame) + jumps.at(frame); });
  StageFit fit(rows, std::move(times), start, jumps.frames(), has_depth);
  fit.find_events(evidence.stage);
  return fit;
}

/// The molecules are what has to be sharp, so each bead is held against them.
Drift led_by_molecules(StageFit fit, const DriftEvidence& evidence, Warnings& warnings) {
  fit.search();
  fit.find_events(evidence.stage);
  fit.polish(5);
  int added = 0;
  for (const auto& [number, rows] : group_by_bead(evidence.beads)) {
    if (fit.add_bead(rows)) {
      ++added;
    } else {
      warnings.note("bead {} does not move quite as the molecules do, and was left out of the drift", number);
    }
  }
  for (const std::vector<Localization>& rows : fit.lasting_spots()) added += fit.add_bead(rows) ? 1 : 0;
  if (added > 0) fit.polish(4);
  return fit.curve();
}

std::optional<Drift> led_by_beads(std::span<const Localization> rows, const DriftEvidence& evidence,
                                  Warnings& warnings) {
  const std::optional<Drift> rough =
      drift_of_fiducials(evidence.beads, frames_with_rows(list_frames(evidence.molecules), evidence.beads), warnings);
  if (!rough) return std::nullopt;
  const bool has_depth =
      std::ranges::any_of(evidence.beads, [](const Localization& row) { return place_of(row).z != 0; });
  StageFit fit = start_fit(rows, evidence, *rough, Staircase({}), has_depth);
  for (const auto& [number, own] : group_by_bead(evidence.beads)) fit.add_bead(own);
  fit.search();
  fit.polish(8);
  return fit.curve();
}

}  // namespace

std::optional<Drift> drift_by_frame(const DriftEvidence& evidence, Warnings& warnings) {
  constexpr size_t kMostRows = 600'000;
  const std::vector<Localization> rows = middle_of_field(evidence.molecules, kMostRows);
  const Staircase jumps(find_jumps(rows, RowErrors(rows)));
  const RccDrift rough = drift_between_jumps(rows, jumps);
  std::optional<Drift> drift;
  if (rough.curve) {
    drift = led_by_molecules(start_fit(rows, evidence, *rough.curve, jumps, rough.has_depth), evidence, warnings);
  } else if (!evidence.beads.empty()) {
    drift = led_by_beads(rows, evidence, warnings);
  }
  if (!rough.doubt.empty() && (rough.curve || !drift)) warnings.add("{}", rough.doubt);
  return drift;
}

}  // namespace sparseloc
