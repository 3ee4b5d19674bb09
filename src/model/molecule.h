#pragma once

namespace sparseloc {

/// A molecule in one frame. Its position is in pixels from the frame's outer corner, its light in ADU.
struct Molecule {
  float x = 0;
  float y = 0;
  float light = 0;
};

}  // namespace sparseloc
