#pragma once

#include <memory>

#include "core/image.h"
#include "core/pairing.h"
#include "io/file/file.h"

namespace sparseloc {

class LibtiffHandle;

/// Writes pages of one size to a TIFF that ImageJ opens as a calibrated stack.
class TiffWriter {
 public:
  enum class Type { uint16, float32 };
  struct Options {
    Size size;
    int pages = 1;
    Type type = Type::float32;  ///< Values are rounded and clipped to fit.
    double pixel_size_nm = 0;   ///< 0 writes no calibration.
    Point origin_nm{};          ///< Of the first pixel's outer corner.
  };

  TiffWriter(const Path& path, const Options& options);
  ~TiffWriter();

  void add_page(const Image& image);
  /// Gives the file its name.
  void commit();

 private:
  Options options_;
  AtomicFile output_;
  std::unique_ptr<LibtiffHandle> handle_;
  int pages_written_ = 0;
};

}  // namespace sparseloc
