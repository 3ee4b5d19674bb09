#pragma once

#include <tiffio.h>

#include <memory>
#include <string>

#include "io/file/file.h"

namespace sparseloc {

/// A libtiff handle on an open file. It keeps libtiff's messages for our errors, and off the terminal.
class LibtiffHandle {
 public:
  /// For decoding pages by their offsets. No single allocation of libtiff's may exceed `allocation_limit` bytes.
  LibtiffHandle(const File& file, size_t allocation_limit);

  LibtiffHandle(const LibtiffHandle&) = delete;
  LibtiffHandle& operator=(const LibtiffHandle&) = delete;

  TIFF* get() const { return tiff_.get(); }
  /// Throws with libtiff's first complaint unless `succeeded`.
  void check(bool succeeded) const;

 private:
  /// Where libtiff stands in a file that it reads.
  struct Cursor {
    const File* file = nullptr;
    uint64_t offset = 0;
  };

  static tmsize_t read_hiding_pages(thandle_t cursor, void* buffer, tmsize_t count);
  static toff_t seek(thandle_t cursor, toff_t offset, int whence);
  static toff_t size(thandle_t cursor);

  Cursor cursor_;

  std::string complaint_;
  std::unique_ptr<TIFF, void (*)(TIFF*)> tiff_;
};

}  // namespace sparseloc
