#pragma once

#include <algorithm>

#include "core/random.h"
#include "model/molecule.h"

namespace sparseloc {

/// Square boxes that cover a domain, from a random offset.
class Tiling {
 public:
  Tiling(Box domain, float side, Random& random)
      : domain_(domain),
        side_(side),
        left_(domain.left - side * random.uniform()),
        top_(domain.top - side * random.uniform()),
        columns_(step(domain.right, left_) + 1),
        rows_(step(domain.bottom, top_) + 1) {}

  size_t count() const { return static_cast<size_t>(columns_) * rows_; }

  /// For anything that has an x and a y.
  template <typename Located>
  size_t index_of(const Located& place) const {
    return static_cast<size_t>(step(place.y, top_)) * columns_ + step(place.x, left_);
  }

  Box box(size_t index) const {
    const auto column = static_cast<int>(index % columns_);
    const auto row = static_cast<int>(index / columns_);
    return {std::max(edge(column, left_), domain_.left), std::max(edge(row, top_), domain_.top),
            std::min(edge(column + 1, left_), domain_.right), std::min(edge(row + 1, top_), domain_.bottom)};
  }

 private:
  float edge(int number, float origin) const { return origin + static_cast<float>(number) * side_; }

  /// Agrees with `edge` even where rounding decides.
  int step(float position, float origin) const {
    const auto guess = static_cast<int>((position - origin) / side_);
    return guess + static_cast<int>(position >= edge(guess + 1, origin)) -
           static_cast<int>(position < edge(guess, origin));
  }

  Box domain_;
  float side_;
  float left_;
  float top_;
  int columns_;
  int rows_;
};

}  // namespace sparseloc
