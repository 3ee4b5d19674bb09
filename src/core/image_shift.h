#pragma once

#include "core/image.h"
#include "core/pairing.h"

namespace sparseloc {

/// How far `pattern` has moved in `features`. The least mismatch is sought on a grid of `stride` pixels, then downhill,
/// then between the pixels.
Point best_shift(const Image& features, const Image& pattern, int stride);

}  // namespace sparseloc
