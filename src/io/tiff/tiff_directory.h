#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/file/file.h"

namespace sparseloc {

/// The tags of one TIFF directory, unread until asked for.
struct TiffDirectory {
  struct Entry {
    uint16_t tag = 0;
    uint16_t type = 0;
    uint64_t count = 0;
    uint64_t offset = 0;  ///< Of its values in the file, also when they are in the entry itself.
    uint64_t first = 0;   ///< Its first value, when that is an integer in the entry itself.
  };

  std::vector<Entry> entries;
  uint64_t next = 0;

  const Entry* find(uint16_t tag) const;
};

/// Reads directories without trusting them. libtiff decodes our pixels, but cannot tell where and how a file was
/// cut, drops Micro-Manager's second description, and keeps a record of every directory that it passes.
class TiffDirectoryReader {
 public:
  /// Throws, naming the format if it can, when the file is no TIFF.
  explicit TiffDirectoryReader(const Path& path);

  bool is_big_endian() const { return big_endian_; }
  uint64_t file_size() const { return size_; }
  uint64_t first_directory() const { return first_directory_; }

  /// Nothing when the directory is empty or not all there.
  std::optional<TiffDirectory> directory_at(uint64_t offset) const;
  /// These return nothing when the entry is absent, of another type, or points outside the file.
  std::vector<uint64_t> integers(const TiffDirectory::Entry* entry) const;
  std::optional<double> rational(const TiffDirectory::Entry* entry) const;
  std::string text(const TiffDirectory::Entry* entry) const;
  uint64_t integer_or(const TiffDirectory::Entry* entry, uint64_t fallback) const;

 private:
  std::string bytes_at(uint64_t offset, uint64_t count, uint64_t width) const;
  uint64_t decode(const char* bytes, size_t width) const;

  File file_;
  uint64_t size_;
  bool big_endian_ = false;
  size_t offset_width_ = 4;
  uint64_t first_directory_ = 0;
};

}  // namespace sparseloc
