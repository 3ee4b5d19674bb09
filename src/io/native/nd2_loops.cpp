#include "io/native/nd2_loops.h"

#include <algorithm>
#include <cmath>

#include "core/error.h"

namespace sparseloc {
namespace {

struct Nd2Loop {
  Axes::Kind kind;
  int64_t length;
  double z_step_nm = 0;
  double period_ms = 0;          ///< As it was measured.
  std::vector<double> places{};  ///< Of the stage's positions.

  bool operator==(const Nd2Loop&) const = default;
};

bool is_switched_on(const Nd2Item* flags, size_t i) {
  return flags == nullptr || i >= flags->children.size() || flags->children[i].number != 0;
}

/// Those of a loop's points or phases that are switched on.
int64_t loop_length(const Nd2Item& loop, const Nd2Item& settings) {
  const Nd2Item* phases = settings.find("pPeriod");
  const Nd2Item* flags = phases != nullptr ? settings.find("pPeriodValid") : loop.child("pItemValid");
  double length = phases != nullptr ? 0 : settings.number_of("uiCount", 1);
  for (size_t i = 0; phases != nullptr && i < phases->children.size(); ++i)
    length += is_switched_on(flags, i) ? phases->children[i].number_of("uiCount", 0) : 0;
  for (size_t i = 0; phases == nullptr && flags != nullptr && i < flags->children.size(); ++i)
    length -= is_switched_on(flags, i) ? 0 : 1;
  return static_cast<int64_t>(std::clamp(length, 1.0, 1e12));
}

/// Nothing for a loop over colours, which a frame holds together.
std::optional<Nd2Loop> own_loop(const Nd2Item& loop, const Nd2Item& settings) {
  enum Type { kPositions = 2, kDiscretePositions, kDepths, kSpectrum = 6 };
  const auto type = static_cast<int64_t>(loop.number_of("eType", 0));
  if (type == kSpectrum) return std::nullopt;
  Nd2Loop own{Axes::Kind::time, loop_length(loop, settings)};
  if (type == kDepths) {
    own.kind = Axes::Kind::slice;
    // A stack may be set up by its ends and its count alone.
    const double step = std::abs(settings.number_of("dZStep", 0));
    const double range = std::abs(settings.number_of("dZHigh", 0) - settings.number_of("dZLow", 0));
    own.z_step_nm = 1000 * (step > 0 || own.length < 2 ? step : range / static_cast<double>(own.length - 1));
  } else if (type == kPositions || type == kDiscretePositions) {
    own.kind = Axes::Kind::position;
    const Nd2Item* points = settings.child("Points");
    for (size_t i = 0; points != nullptr && i < points->children.size(); ++i) {
      for (const char* axis : {"dPosX", "dPosY"}) own.places.push_back(points->children[i].number_of(axis, 0));
    }
  } else if (const Nd2Item* phases = settings.find("pPeriod"); phases == nullptr || phases->children.size() == 1) {
    own.period_ms = settings.number_of("dAvgPeriodDiff", 0);
  }
  return own;
}

/// The loop in `holder` and those inside it, the fastest first.
// NOLINTNEXTLINE(misc-no-recursion)
std::vector<Nd2Loop> loops_in(const Nd2Item* holder) {
  const Nd2Item* loop = holder != nullptr ? holder->group_with("eType") : nullptr;
  if (loop == nullptr) return {};
  std::vector<Nd2Loop> shared = loops_in(loop->child("ppNextLevelEx"));
  const Nd2Item* settings = loop->child("uLoopPars");
  if (settings == nullptr) return shared;
  // Each phase of a time loop may have inner loops of its own.
  std::optional<std::vector<Nd2Loop>> of_phases;
  const Nd2Item* phases = settings->find("pSubLoops");
  for (size_t i = 0; phases != nullptr && i < phases->children.size(); ++i) {
    if (!is_switched_on(settings->find("pPeriodValid"), i)) continue;
    std::vector<Nd2Loop> inner = loops_in(&phases->children[i]);
    if (inner.empty()) inner = shared;
    if (of_phases && inner != *of_phases)
      fail("its time phases visit different positions or depths; save each phase as a file of its own in NIS-Elements");
    of_phases = std::move(inner);
  }
  std::vector<Nd2Loop> loops = of_phases.value_or(shared);
  if (const std::optional<Nd2Loop> own = own_loop(*loop, *settings)) loops.push_back(*own);
  return loops;
}

}  // namespace

void add_nd2_loops(const Nd2Item& experiment, FileIndex& index) {
  for (const Nd2Loop& loop : loops_in(&experiment)) {
    index.axes.add(loop.kind, loop.length);
    if (loop.z_step_nm > 0) index.z_step_nm = loop.z_step_nm;
    if (loop.period_ms > 0 && !index.frame_time_ms) index.frame_time_ms = loop.period_ms;
  }
}

}  // namespace sparseloc
