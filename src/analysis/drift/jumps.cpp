#include "analysis/drift/jumps.h"

#include <optional>

#include "analysis/frames.h"
#include "core/numeric.h"

namespace sparseloc {
namespace {

constexpr double kLongestJumpNm = 2000;
using FrameRows = std::span<const Localization>;

/// The steps from each row of one frame to the rows of another. A few dozen rows tell as much as thousands.
struct Steps {
  Steps(FrameRows from, FrameRows to, const RowErrors& errors, double reach_nm) {
    constexpr size_t kMostRows = 40;
    const auto slack = static_cast<float>(square(errors.usual_nm()) / 2);
    for (size_t i = 0; i < from.size(); i += from.size() / kMostRows + 1) {
      for (const Localization& row : to) {
        if (square(row.x_nm - from[i].x_nm) + square(row.y_nm - from[i].y_nm) > square(reach_nm)) continue;
        const Event a = errors.event_of(from[i]);
        const Event b = errors.event_of(row);
        all.push_back({b.place - a.place, a.variance + b.variance + slack, a.z_variance + b.z_variance});
      }
      ends.push_back(all.size());
    }
  }

  std::vector<Event> all;
  std::vector<size_t> ends;  ///< Of each row's.
};

double length_of(const Event& step) { return std::hypot(step.place.x, step.place.y); }

/// Weighs a common step against chance, which the sample's own structure sets.
class StepOdds {
 public:
  StepOdds(std::span<const FrameRows> frames, const RowErrors& errors) : least_nm_(3 * errors.usual_nm()) {
    // Few molecules stay lit for this long, and little has drifted.
    constexpr size_t kUnrelated = 25;
    double rows = 1;
    double related_rows = 1;
    double near = 0;
    chance_.assign(ring_of(kLongestJumpNm) + 1, 1);
    for (size_t i = 0; i + kUnrelated < frames.size(); i += frames.size() / 3000 + 1) {
      const Steps unrelated(frames[i], frames[i + kUnrelated], errors, kLongestJumpNm);
      rows += static_cast<double>(unrelated.ends.size());
      for (const Event& step : unrelated.all) ++chance_[ring_of(length_of(step))];
      const Steps related(frames[i], frames[i + 1], errors, 1.5 * least_nm_);
      related_rows += static_cast<double>(related.ends.size());
      near += static_cast<double>(related.all.size());
    }
    for (size_t ring = 0; ring < chance_.size(); ++ring)
      chance_[ring] /= rows * kPi * square(least_nm_) * (ring == 0 ? 1 : std::exp2(ring - 1));
    // A bead, or a site that is often lit, is no chance neighbour.
    staying_ = std::clamp(near / related_rows - chance_[1] * kPi * square(1.5 * least_nm_), 0.01, 0.8);
  }

  /// The log odds for a step, which is moved to the mean of those that agree with it.
  double refine(const Steps& steps, Event& common) const {
    double odds = 0;
    Event mean{common.place, 1e9, 1e9};
    size_t i = 0;
    for (const size_t end : steps.ends) {
      double ratio = 1 - staying_;
      for (; i < end; ++i) {
        const Event& step = steps.all[i];
        const double misfit =
            (square(step.place.x - common.place.x) + square(step.place.y - common.place.y)) / step.variance;
        if (misfit > 20) continue;
        ratio += staying_ * std::exp(-misfit / 2) / (2 * kPi * step.variance * chance_[ring_of(length_of(step))]);
        if (misfit < 12) mean = combined(mean, step);
      }
      odds += std::log(ratio);
    }
    common = mean;
    return odds;
  }

  double least_nm() const { return least_nm_; }
  bool do_molecules_stay_lit() const { return staying_ > 0.05; }

 private:
  /// Each ring has twice the area of the one before.
  size_t ring_of(double length_nm) const {
    return length_nm < least_nm_
               ? 0
               : 1 + static_cast<size_t>(2 * std::log2(std::min(length_nm, kLongestJumpNm) / least_nm_));
  }

  double least_nm_;
  std::vector<double> chance_;  ///< Rows for each square nm, around a row of an unrelated frame.
  double staying_ = 0;
};

std::optional<Displacement> jump_between(FrameRows from, FrameRows to, const RowErrors& errors, const StepOdds& odds,
                                         double rarity) {
  Event none;
  const double still = odds.refine(Steps(from, to, errors, 5 * odds.least_nm()), none);
  if (still > rarity) return std::nullopt;
  const Steps steps(from, to, errors, kLongestJumpNm);
  std::optional<Displacement> best;
  double best_odds = still + rarity;
  // The search goes through every step for each one that it tries.
  constexpr size_t kMostTries = 1000;
  for (size_t i = 0; i < steps.all.size(); i += steps.all.size() / kMostTries + 1) {
    Event step = steps.all[i];
    if (odds.refine(steps, step) < best_odds / 2 || length_of(step) < odds.least_nm()) continue;
    const double fit = odds.refine(steps, step);
    // Jumps of any order of size are taken to be as likely.
    const double choices = square(length_of(step)) * std::log(kLongestJumpNm / odds.least_nm()) / step.variance;
    if (const double own = fit - std::log(std::max(choices, 1.0)); own > best_odds)
      std::tie(best_odds, best) = std::pair(own, step.place);
  }
  return best;
}

/// In a sample of a few objects, two molecules that go dark as two others light up can pass for a jump. Then the other
/// molecules of the time before still match those of the time after without it.
bool does_sample_stay(std::span<const Localization> rows, FrameRows from, FrameRows to, Displacement step,
                      double width_nm) {
  constexpr size_t kRows = 400;
  const FrameRows before = rows.first(from.data() - rows.data());
  const FrameRows after = rows.subspan(to.data() + to.size() - rows.data());
  const auto matches = [&](Displacement shift) {
    return std::ranges::count_if(after.first(std::min(kRows, after.size())), [&](const Localization& b) {
      return std::ranges::any_of(before.last(std::min(kRows, before.size())), [&](const Localization& a) {
        return square(b.x_nm - a.x_nm - shift.x) + square(b.y_nm - a.y_nm - shift.y) < square(width_nm);
      });
    });
  };
  return matches({}) >= matches(step);
}

}  // namespace

std::vector<Jump> find_jumps(std::span<const Localization> rows, const RowErrors& errors) {
  std::vector<FrameRows> frames;
  for (FrameRows rest = rows; !rest.empty();) frames.push_back(take_frame(rest, rest.front().frame));
  if (10 * errors.usual_nm() > kLongestJumpNm) return {};
  const StepOdds odds(frames, errors);
  if (!odds.do_molecules_stay_lit()) return {};
  const double rarity = std::log(static_cast<double>(frames.size() + 1000));
  std::vector<Jump> jumps;
  for (size_t i = 1; i < frames.size(); ++i) {
    const FrameNumber frame = frames[i].front().frame;
    if (frames[i - 1].front().frame + 1 != frame) continue;
    const std::optional<Displacement> step = jump_between(frames[i - 1], frames[i], errors, odds, rarity);
    if (step && !does_sample_stay(rows, frames[i - 1], frames[i], *step, odds.least_nm()))
      jumps.push_back({frame, *step});
  }
  return jumps;
}

}  // namespace sparseloc
