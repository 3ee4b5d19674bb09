#pragma once

#include "core/image.h"
#include "simd/kernels.h"

namespace sparseloc {

/// An image inside a border of zeros, so that vector kernels can overhang its edges without tests.
class PaddedImage {
 public:
  /// Kernels may reach `margin` pixels beyond each edge, rounded up to a whole block on the right. A row's right border
  /// is the next one's left.
  PaddedImage(Size size, int margin) : PaddedImage(size, margin, Image(storage_size(size, margin))) {}
  /// For a caller that sets the whole interior.
  static PaddedImage unset(Size size, int margin) {
    PaddedImage image(size, margin, Image::unset(storage_size(size, margin)));
    float* from = image.storage_.row(0);
    for (int y = 0; y < size.height; from = image.at(size.width, y++)) std::fill(from, image.at(0, y), 0.0F);
    std::fill(from, image.storage_.row(image.storage_.height()), 0.0F);
    return image;
  }
  PaddedImage(const Image& image, int margin) : PaddedImage(image.size(), margin) {
    for (int y = 0; y < size_.height; ++y) std::copy_n(image.row(y), size_.width, at(0, y));
  }

  Size size() const { return size_; }
  ptrdiff_t stride() const { return storage_.width(); }
  float* at(int x, int y) { return storage_.row(y + margin_) + margin_ + x; }
  const float* at(int x, int y) const { return storage_.row(y + margin_) + margin_ + x; }
  Image interior() const { return storage_.crop({margin_, margin_, size_.width, size_.height}); }

  void prefetch_row(int y) const {
    for (int x = 0; x < size_.width; x += kBlock) __builtin_prefetch(at(x, y), 0, 2);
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
  PaddedImage(Size size, int margin, Image storage) : size_(size), margin_(margin), storage_(std::move(storage)) {}
  static Size storage_size(Size size, int margin) {
    return {size.width + margin + kBlock, size.height + 2 * margin + 1 + margin / (size.width + kBlock)};
  }

  Size size_;
  int margin_;
  Image storage_;
};

}  // namespace sparseloc
