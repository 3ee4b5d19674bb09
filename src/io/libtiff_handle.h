#pragma once

#include <tiffio.h>

#include <memory>
#include <string>

#include "io/file.h"

namespace sparseloc {

/// A libtiff handle on an open file. It keeps libtiff's messages for our errors, and off the terminal.
class LibtiffHandle {
 public:
  /// `mode` is libtiff's. No single allocation of libtiff's may exceed `allocation_limit` bytes; 0 sets no limit.
  LibtiffHandle(const File& file, const char* mode, size_t allocation_limit);
  LibtiffHandle(const LibtiffHandle&) = delete;
  LibtiffHandle& operator=(const LibtiffHandle&) = delete;

  TIFF* get() const { return tiff_.get(); }
  /// Throws with libtiff's first complaint unless `succeeded`.
  void check(bool succeeded) const;

 private:
  std::string action_;
  std::string complaint_;
  std::unique_ptr<TIFF, void (*)(TIFF*)> tiff_;
};

}  // namespace sparseloc
