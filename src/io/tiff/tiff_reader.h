#pragma once

#include <memory>

#include "io/file/file.h"
#include "io/tiff/tiff_format.h"

namespace sparseloc {

class LibtiffHandle;

/// Decodes the planes of one file, in any order. For one thread at a time.
class TiffReader {
 public:
  TiffReader(const Path& path, PlaneFormat format);
  ~TiffReader();

  /// Decodes no more than `part` needs.
  Image read(PlaneAddress address, Rect part);

 private:
  Image read_page(uint64_t directory, Rect part);

  File file_;
  PlaneFormat format_;
  std::unique_ptr<LibtiffHandle> handle_;
  int pages_read_ = 0;
};

}  // namespace sparseloc
