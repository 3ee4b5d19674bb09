#pragma once

#include <array>
#include <span>

#include "model/psf/patch_table.h"

namespace sparseloc {

/// The most frames that are fitted together.
inline constexpr int kMostBlockFrames = 58;

/// Consecutive frames of a block, counted from 0.
struct FrameSpan {
  int first = 0;
  int last = -1;  ///< Included.

  int length() const { return last - first + 1; }
  bool contains(int frame) const { return frame >= first && frame <= last; }
  bool contains(FrameSpan other) const { return other.first >= first && other.last <= last; }
  bool overlaps(FrameSpan other) const { return other.first <= last && other.last >= first; }
  bool operator==(const FrameSpan&) const = default;
};

/// A number for each frame of a block.
using FrameValues = std::array<float, kMostBlockFrames>;

inline constexpr FrameValues kNoLight{};

/// One molecule from when it switches on until it goes dark: one place, and its own light in each frame.
struct Track {
  Place place;
  FrameSpan frames;
  FrameValues light{};  ///< In ADU, by frame of the block. Only those in `frames` count.

  std::span<const float> lights() const { return std::span(light).subspan(frames.first, frames.length()); }
  /// In some of its frames together.
  float light_in(FrameSpan some) const {
    float total = 0;
    for (int frame = some.first; frame <= some.last; ++frame) total += light[frame];
    return total;
  }
  float total_light() const { return light_in(frames); }
};

// Tracks are copied at every move, and GCC copies anything larger in a way that is slow to start.
static_assert(sizeof(Track) <= 256);

}  // namespace sparseloc
