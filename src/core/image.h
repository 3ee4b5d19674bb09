#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "core/aligned.h"

namespace sparseloc {

struct Size {
  int width = 0;
  int height = 0;

  size_t area() const { return static_cast<size_t>(width) * static_cast<size_t>(height); }
  bool operator==(const Size&) const = default;
};

struct Pixel {
  int x = 0;  ///< Column.
  int y = 0;  ///< Row.

  bool operator==(const Pixel&) const = default;
};

struct Rect {
  int x = 0;
  int y = 0;
  int width = 0;
  int height = 0;

  static Rect covering(Size size) { return {0, 0, size.width, size.height}; }
  Size size() const { return {width, height}; }
  int right() const { return x + width; }
  int bottom() const { return y + height; }
  bool contains(Pixel p) const { return p.x >= x && p.x < right() && p.y >= y && p.y < bottom(); }
  bool encloses(Rect other) const {
    return other.x >= x && other.y >= y && other.right() <= right() && other.bottom() <= bottom();
  }
  /// In the coordinates of `outer`.
  Rect relative_to(Rect outer) const { return {x - outer.x, y - outer.y, width, height}; }
  Rect moved(Pixel by) const { return {x + by.x, y + by.y, width, height}; }
  Rect within(Rect outer) const { return relative_to(outer).clipped_to(outer.size()).moved({outer.x, outer.y}); }
  Rect grown(int margin) const { return {x - margin, y - margin, width + 2 * margin, height + 2 * margin}; }
  Rect clipped_to(Size size) const {
    const int left = std::max(x, 0);
    const int top = std::max(y, 0);
    return {left, top, std::max(0, std::min(right(), size.width) - left),
            std::max(0, std::min(bottom(), size.height) - top)};
  }
  bool operator==(const Rect&) const = default;
};

/// A row-major array in two dimensions.
template <typename T>
class Grid {
 public:
  Grid() = default;
  explicit Grid(Size size, const T& fill = T()) : size_(size), values_(size.area(), fill) {}
  /// For a caller that sets every value. Clearing them first can cost as much as a filter.
  static Grid unset(Size size) {
    Grid grid;
    grid.size_ = size;
    grid.values_.resize(size.area());
    return grid;
  }

  Size size() const { return size_; }
  int width() const { return size_.width; }
  int height() const { return size_.height; }
  size_t area() const { return values_.size(); }
  bool empty() const { return values_.empty(); }

  T* row(int y) { return values_.data() + static_cast<ptrdiff_t>(y) * size_.width; }
  const T* row(int y) const { return values_.data() + static_cast<ptrdiff_t>(y) * size_.width; }
  T& operator()(int x, int y) { return row(y)[x]; }
  const T& operator()(int x, int y) const { return row(y)[x]; }
  T& operator[](size_t index) { return values_[index]; }
  const T& operator[](size_t index) const { return values_[index]; }

  auto begin() { return values_.begin(); }
  auto end() { return values_.end(); }
  auto begin() const { return values_.begin(); }
  auto end() const { return values_.end(); }
  /// A copy.
  std::vector<T> values() const { return {begin(), end()}; }

  Grid crop(Rect region) const {
    Grid part = unset(region.size());
    for (int y = 0; y < region.height; ++y) std::copy_n(row(region.y + y) + region.x, region.width, part.row(y));
    return part;
  }

  /// The same for a region that may reach beyond the edges, where it gets `outside`.
  Grid crop(Rect region, const T& outside) const {
    Grid part(region.size(), outside);
    const Rect shared = region.clipped_to(size_);
    for (int y = shared.y; y < shared.bottom() && shared.width > 0; ++y)
      std::copy_n(row(y) + shared.x, shared.width, part.row(y - region.y) + (shared.x - region.x));
    return part;
  }

  bool operator==(const Grid&) const = default;

 private:
  Size size_;
  std::vector<T, UnsetAllocator<T>> values_;
};

using Image = Grid<float>;

constexpr int divide_up(int value, int divisor) { return (value + divisor - 1) / divisor; }
constexpr int round_up(int value, int multiple) { return divide_up(value, multiple) * multiple; }

}  // namespace sparseloc
