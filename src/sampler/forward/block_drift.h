#pragma once

#include <span>

#include "core/pairing.h"

namespace sparseloc {

/// How the sample moves during a block, as a parabola. Times are in frames from the block's middle, lengths in pixels.
struct BlockDrift {
  /// What one track's frames say of the velocity at its time, beyond what is allowed for already.
  struct Hint {
    double time;
    Point push;  ///< The velocity that is missing, times `information`.
    double information;
  };

  Point velocity;
  Point acceleration;

  Point at(double time) const {
    return {(velocity.x + acceleration.x * time / 2) * time, (velocity.y + acceleration.y * time / 2) * time};
  }
  Point velocity_at(double time) const {
    return {velocity.x + acceleration.x * time, velocity.y + acceleration.y * time};
  }
  /// Each term is kept as far as it is beyond chance.
  BlockDrift improved(std::span<const Hint> hints) const;
};

}  // namespace sparseloc
