#pragma once

#include "core/aligned.h"
#include "core/image.h"
#include "simd/kernels.h"

namespace sparseloc {

/// An image inside a border of zeros, so that vector kernels can overhang its edges without tests.
class PaddedImage {
 public:
  /// A pass over the rows has them fetched so far ahead.
  static constexpr int kRowsAhead = 4;

  /// Kernels may reach `margin` pixels beyond each edge, rounded up to a whole block on the right. A row's right border
  /// is the next one's left.
  PaddedImage(Size size, int margin) : PaddedImage(size, margin, Unset()) { std::ranges::fill(storage_, 0.0F); }
  /// For a caller that sets the whole interior.
  static PaddedImage unset(Size size, int margin) {
    PaddedImage image(size, margin, Unset());
    float* from = image.storage_.data();
    for (int y = 0; y < size.height; from = image.at(size.width, y++)) std::fill(from, image.at(0, y), 0.0F);
    std::fill(from, image.storage_.data() + image.storage_.size(), 0.0F);
    return image;
  }
  PaddedImage(const Image& image, int margin) : PaddedImage(image.size(), margin) {
    for (int y = 0; y < size_.height; ++y) std::copy_n(image.row(y), size_.width, at(0, y));
  }

  Size size() const { return size_; }
  ptrdiff_t stride() const { return stride_; }
  float* at(int x, int y) { return storage_.data() + origin_ + y * stride_ + x; }
  const float* at(int x, int y) const { return storage_.data() + origin_ + y * stride_ + x; }
  Image interior() const {
    Image image = Image::unset(size_);
    for (int y = 0; y < size_.height; ++y) std::copy_n(at(0, y), size_.width, image.row(y));
    return image;
  }

  /// Has a row fetched, if there is such a one.
  void prefetch_row(int y) const {
    if (y < size_.height) prefetch(at(0, y), size_.width);
  }
  /// Clears what `part` has beyond the image.
  void clear_overhang(Rect part) {
    const Rect inside = part.clipped_to(size_);
    if (inside == part) return;
    for (int y = part.y; y < part.bottom(); ++y) {
      const bool is_cut = y >= inside.y && y < inside.bottom() && inside.width > 0;
      std::fill(at(part.x, y), at(is_cut ? inside.x : part.x, y), 0.0F);
      std::fill(at(is_cut ? inside.right() : part.x, y), at(part.right(), y), 0.0F);
    }
  }

 private:
  struct Unset {};

  /// Each row starts on a cache line.
  PaddedImage(Size size, int margin, Unset /*tag*/)
      : size_(size),
        stride_(round_up(size.width + margin + kBlock, kBlock)),
        origin_(margin * stride_ + round_up(margin, kBlock)),
        storage_(origin_ + (size.height + margin) * stride_) {}

  Size size_;
  ptrdiff_t stride_;
  ptrdiff_t origin_;
  UnsetFloats storage_;
};

}  // namespace sparseloc
