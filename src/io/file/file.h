#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>

namespace sparseloc {

using Path = std::filesystem::path;

/// An open file. Every failure throws an error that names the file and the system's reason.
class File {
 public:
  enum class Mode {
    read,
    update,  ///< Read and write; made if absent.
    replace  ///< Read and write; made or emptied.
  };

  File(Path path, Mode mode);
  ~File();
  File(const File&) = delete;
  File& operator=(const File&) = delete;

  const Path& path() const { return path_; }
  int descriptor() const { return descriptor_; }
  uint64_t size() const;

  /// Returns the number of bytes read, which falls short only at the end of the file.
  size_t read_at(uint64_t offset, std::span<char> bytes) const;
  /// The same as a string, which takes no more memory than the file has bytes.
  std::string read_at(uint64_t offset, uint64_t count) const;
  /// The same from the current position, which also works on pipes.
  size_t read(std::span<char> bytes) const;
  void write(std::string_view bytes) const;
  /// Goes on writing from there.
  void seek(uint64_t offset) const;
  /// Cuts the file, and goes on writing from there.
  void truncate(uint64_t length) const;
  /// Waits until what was written is on the disk.
  void sync() const;
  /// Takes a lock that lasts until the file is closed or the process dies. False if another process holds it.
  bool try_lock() const;

 private:
  [[noreturn]] void fail_to(std::string_view action) const;

  Path path_;
  int descriptor_;
};

/// A file that gets its name only when it is complete. If it is dropped before `commit`, nothing is left.
class AtomicFile {
 public:
  explicit AtomicFile(Path path);
  ~AtomicFile();
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;

  const File& file() const { return file_; }
  void commit();

 private:
  Path path_;
  File file_;
  bool committed_ = false;
};

std::string read_file(const Path& path);
/// Writes through an `AtomicFile`.
void write_file(const Path& path, std::string_view contents);
/// The new name is on the disk when this returns.
void rename_file(const Path& from, const Path& to);

/// Makes a folder and its parents if need be, and checks that files can be made in it.
void prepare_folder(const Path& folder);
/// Deletes what killed processes left of `AtomicFile`s. No process may be writing one in `folder`.
void remove_unfinished_files(const Path& folder);
/// Throws if `path` exists and `force` is not set; or if it is a movie's side file, which nothing may replace.
void check_overwrite(const Path& path, bool force);
/// Throws if writing `output` would destroy `input`.
void check_distinct(const Path& output, const Path& input);

/// CRC-32, continued from `previous`.
uint32_t checksum(std::string_view bytes, uint32_t previous = 0);

/// The checksum of two runs of bytes in a row, from the checksum of each.
uint32_t join_checksums(uint32_t first, uint32_t second, uint64_t second_length);

}  // namespace sparseloc
