#pragma once

#include <complex>
#include <memory>

#include "core/image.h"

namespace sparseloc {

/// The half of a real image's transform that is not redundant: width / 2 + 1 columns.
using Spectrum = Grid<std::complex<float>>;

/// Real two-dimensional transforms by FFTW. One object serves any number of threads.
class Fft {
 public:
  explicit Fft(Size size);
  ~Fft();

  Size size() const { return size_; }
  Spectrum forward(const Image& image) const;
  /// Undoes `forward`, scale included.
  Image inverse(Spectrum spectrum) const;

  /// The smallest length of at least `length` that has only small prime factors.
  static int fast_length(int length);
  /// The frequency of an index along an axis, in cycles a sample, from -1/2 to 1/2.
  static double frequency(int index, int length) {
    return static_cast<double>(2 * index <= length ? index : index - length) / length;
  }

 private:
  struct Plans;
  Size size_;
  std::unique_ptr<Plans> plans_;
};

}  // namespace sparseloc
