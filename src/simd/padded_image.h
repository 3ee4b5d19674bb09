#pragma once

#include "core/image.h"
#include "simd/kernels.h"

namespace sparseloc {

/// An image inside a border of zeros, so that vector kernels can overhang its edges without tests.
class PaddedImage {
 public:
  /// Kernels may reach `margin` pixels beyond each edge, rounded up to a whole block on the right. A row's right border
  /// is the next one's left.
  PaddedImage(Size size, int margin)
      : size_(size),
        margin_(margin),
        storage_({size.width + margin + kBlock, size.height + 2 * margin + 1 + margin / (size.width + kBlock)}) {}
  PaddedImage(const Image& image, int margin) : PaddedImage(image.size(), margin) {
    for (int y = 0; y < size_.height; ++y) std::copy_n(image.row(y), size_.width, at(0, y));
  }

  Size size() const { return size_; }
  ptrdiff_t stride() const { return storage_.width(); }
  float* at(int x, int y) { return storage_.row(y + margin_) + margin_ + x; }
  const float* at(int x, int y) const { return storage_.row(y + margin_) + margin_ + x; }
  Image interior() const { return storage_.crop({margin_, margin_, size_.width, size_.height}); }

 private:
  Size size_;
  int margin_;
  Image storage_;
};

}  // namespace sparseloc
