#include "core/frame_lists.h"

#include <fmt/format.h>

#include <algorithm>

#include "core/text.h"

namespace sparseloc {

void append_frame(FrameNumber frame, std::vector<FrameRange>& runs) {
  if (runs.empty() || runs.back().last + 1 != frame) runs.push_back({frame, frame});
  runs.back().last = frame;
}

bool is_among(FrameNumber frame, std::span<const FrameRange> runs) {
  return std::ranges::any_of(runs, [frame](FrameRange run) { return run.contains(frame); });
}

FrameNumber first_frame_with(FrameRange frames, const std::function<bool(FrameNumber)>& has) {
  while (frames.count() > 2) {
    const FrameNumber middle = frames.first + frames.count() / 2;
    (has(middle) ? frames.last : frames.first) = middle;
  }
  return frames.last;
}

std::string describe_frames(std::span<const FrameRange> runs) {
  constexpr size_t kMostNamed = 12;
  std::vector<std::string> names;
  for (const FrameRange run : runs.first(std::min(runs.size(), kMostNamed)))
    names.push_back(run.count() > 1 ? fmt::format("{} to {}", run.first, run.last) : std::to_string(run.first));
  return join(names, ", ") + (runs.size() > kMostNamed ? " and more" : "");
}

}  // namespace sparseloc
