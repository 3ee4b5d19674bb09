#pragma once

#include "core/aligned.h"
#include "core/image.h"

namespace sparseloc {

/// An image that runs straight between the centres of blocks of `side` pixels, and carries on to its edges. It is made
/// one row at a time, since writing and reading all of it would cost more than that.
class Enlargement {
 public:
  struct Row {
    const float* upper;
    const float* lower;
    float share;

    float operator[](int x) const { return upper[x] + share * (lower[x] - upper[x]); }
  };

  /// `nodes` has the value at each block's centre.
  Enlargement(const Image& nodes, Size size, int side);

  Row row(int y) const;
  Image image() const;
  /// One pixel alone.
  static float at(const Image& nodes, int side, Pixel pixel);

 private:
  Size size_;
  int side_;
  int length_;  ///< Of a line, with its padding.
  int count_;
  UnsetFloats lines_;  ///< Through each row of nodes.
};

}  // namespace sparseloc
