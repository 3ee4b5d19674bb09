#pragma once

#include <functional>
#include <unordered_map>

#include "core/localization.h"

namespace sparseloc {

/// The tracks that may still get rows, in a table that comes in order of frame. Its memory does not grow with the
/// table.
class OpenTracks {
 public:
  struct Span {
    FrameNumber first;
    FrameNumber last;

    int length() const { return last - first + 1; }
  };
  using Visit = std::function<void(Span)>;

  /// The frames of the row's track so far. A row without a track is one of its own. `closed` gets those that have
  /// ended.
  Span add(const Localization& row, const Visit& closed = {}) {
    if (row.track == kNoTrack) return {row.frame, row.frame};
    // Filters leave gaps in tracks, but none as long as this.
    constexpr FrameNumber kLongestGap = 50;
    if (row.frame >= next_tidying_) {
      next_tidying_ = row.frame + kLongestGap;
      std::erase_if(spans_, [&](const auto& entry) {
        const bool has_ended = entry.second.last < row.frame - kLongestGap;
        if (has_ended && closed) closed(entry.second);
        return has_ended;
      });
    }
    Span& span = spans_.try_emplace(row.track, Span{row.frame, row.frame}).first->second;
    span.last = std::max(span.last, row.frame);
    return span;
  }

  void for_each(const Visit& visit) const {
    for (const auto& [track, span] : spans_) visit(span);
  }

 private:
  std::unordered_map<int64_t, Span> spans_;
  FrameNumber next_tidying_ = 0;
};

}  // namespace sparseloc
