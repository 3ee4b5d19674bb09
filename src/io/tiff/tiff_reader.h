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

  Image read(PlaneAddress address);

 private:
  Image read_bare(PlaneAddress address) const;
  Image read_page(uint64_t directory);

  File file_;
  PlaneFormat format_;
  std::unique_ptr<LibtiffHandle> handle_;
  int pages_read_ = 0;
};

}  // namespace sparseloc
