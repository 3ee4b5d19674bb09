#pragma once

namespace sparseloc {

/// A molecule in one frame. Its position is in pixels from the frame's outer corner, its light in ADU.
struct Molecule {
  float x = 0;
  float y = 0;
  float light = 0;
};

/// The part of the plane from (left, top) up to, but without, (right, bottom).
struct Box {
  float left = 0;
  float top = 0;
  float right = 0;
  float bottom = 0;

  bool contains(float x, float y) const { return x >= left && x < right && y >= top && y < bottom; }
  float area() const { return (right - left) * (bottom - top); }
};

}  // namespace sparseloc
