#pragma once

#include <span>

#include "core/image.h"

// What the pictures of one bead, plane by plane and less their background, show of how the stage moved.
namespace sparseloc {

/// Whether its sharpest picture comes again, after it has looked quite different.
bool passes_focus_twice(std::span<const Image> planes);

/// More than one if the bead changes only after each so many planes.
int frames_at_each_step(std::span<const Image> planes);

/// The middle of the planes in which it is sharp.
double sharp_middle(std::span<const Image> planes);

}  // namespace sparseloc
