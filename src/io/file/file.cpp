#include "io/file/file.h"

#include <fcntl.h>
#include <libdeflate.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <array>
#include <random>

#include "core/error.h"
#include "core/log.h"
#include "io/file/side_files.h"

namespace sparseloc {
namespace {

constexpr std::string_view kUnfinishedSuffix = ".sparseloc-tmp";

std::string system_reason() { return std::generic_category().message(errno); }

int open_flags(File::Mode mode) {
  if (mode == File::Mode::read) return O_RDONLY | O_CLOEXEC;
  return O_RDWR | O_CREAT | O_CLOEXEC | (mode == File::Mode::replace ? O_TRUNC : 0);
}

/// Unique even among the nodes of a cluster, where process numbers repeat.
Path unfinished_name(const Path& path) {
  return path.parent_path() /
         fmt::format(".{}.{:x}{}", path.filename().string(), std::random_device()(), kUnfinishedSuffix);
}

/// Repeats a read or write until it has moved `count` bytes or moves none. Negative on failure.
template <typename Transfer>
ssize_t transfer_all(size_t count, Transfer transfer) {
  size_t done = 0;
  while (done < count) {
    const ssize_t moved = transfer(done);
    if (moved == 0) break;
    if (moved < 0 && errno != EINTR) return -1;
    if (moved > 0) done += moved;
  }
  return static_cast<ssize_t>(done);
}

}  // namespace

File::File(Path path, Mode mode) : path_(std::move(path)), descriptor_(::open(path_.c_str(), open_flags(mode), 0666)) {
  if (descriptor_ < 0) fail_to(mode == Mode::read ? "read" : "write");
}

File::~File() { ::close(descriptor_); }

void File::fail_to(std::string_view action) const { fail("cannot {} {}: {}", action, path_.string(), system_reason()); }

uint64_t File::size() const {
  struct stat status {};
  if (::fstat(descriptor_, &status) != 0) fail_to("read");
  return status.st_size;
}

size_t File::read_at(uint64_t offset, std::span<char> bytes) const {
  const ssize_t count = transfer_all(bytes.size(), [&](size_t done) {
    return ::pread(descriptor_, bytes.data() + done, bytes.size() - done, static_cast<off_t>(offset + done));
  });
  if (count < 0) fail_to("read");
  return count;
}

std::string File::read_at(uint64_t offset, uint64_t count) const {
  const uint64_t end = size();
  if (offset >= end) return {};
  std::string bytes(std::min(count, end - offset), '\0');
  bytes.resize(read_at(offset, std::span(bytes)));
  return bytes;
}

size_t File::read(std::span<char> bytes) const {
  const ssize_t count = transfer_all(
      bytes.size(), [&](size_t done) { return ::read(descriptor_, bytes.data() + done, bytes.size() - done); });
  if (count < 0) fail_to("read");
  return count;
}

void File::write(std::string_view bytes) const {
  const ssize_t count = transfer_all(
      bytes.size(), [&](size_t done) { return ::write(descriptor_, bytes.data() + done, bytes.size() - done); });
  if (count != std::ssize(bytes)) fail_to("write");
}

void File::seek(uint64_t offset) const {
  if (::lseek(descriptor_, static_cast<off_t>(offset), SEEK_SET) < 0) fail_to("write");
}

void File::truncate(uint64_t length) const {
  if (::ftruncate(descriptor_, static_cast<off_t>(length)) != 0 || ::lseek(descriptor_, 0, SEEK_END) < 0)
    fail_to("write");
}

void File::sync() const {
  if (::fdatasync(descriptor_) != 0 && errno != EINVAL) fail_to("write");
}

bool File::try_lock() const {
  if (::flock(descriptor_, LOCK_EX | LOCK_NB) == 0) return true;
  if (errno == EWOULDBLOCK) return false;
  log_line(LogLevel::warning, fmt::format("cannot lock {}: {}; make sure that no other run writes the same shard",
                                          path_.string(), system_reason()));
  return true;
}

AtomicFile::AtomicFile(Path path) : path_(std::move(path)), file_(unfinished_name(path_), File::Mode::replace) {}

AtomicFile::~AtomicFile() {
  if (!committed_) ::unlink(file_.path().c_str());
}

void AtomicFile::commit() {
  file_.sync();
  rename_file(file_.path(), path_);
  committed_ = true;
}

std::string read_file(const Path& path) {
  const File file(path, File::Mode::read);
  std::string contents;
  std::array<char, 1 << 16> chunk{};
  while (const size_t count = file.read(chunk)) contents.append(chunk.data(), count);
  return contents;
}

void write_file(const Path& path, std::string_view contents) {
  AtomicFile output(path);
  output.file().write(contents);
  output.commit();
}

void rename_file(const Path& from, const Path& to) {
  if (::rename(from.c_str(), to.c_str()) != 0) fail("cannot write {}: {}", to.string(), system_reason());
  // A folder that may be written to but not listed cannot be synced, and some file systems never can.
  const int folder = ::open(to.has_parent_path() ? to.parent_path().c_str() : ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0) return;
  const bool failed = ::fsync(folder) != 0 && (errno == EIO || errno == ENOSPC || errno == EDQUOT);
  const std::string reason = system_reason();
  ::close(folder);
  if (failed) fail("cannot write {}: {}", to.string(), reason);
}

void prepare_folder(const Path& folder) {
  const Path place = folder.empty() ? "." : folder;
  std::error_code error;
  std::filesystem::create_directories(place, error);
  if (error) fail("cannot make the folder {}: {}", place.string(), error.message());
  // Permission bits do not tell of read-only mounts or quotas; trying does.
  const Path probe = unfinished_name(place / "probe");
  const int descriptor = ::open(probe.c_str(), open_flags(File::Mode::replace), 0600);
  if (descriptor < 0) fail("cannot write in the folder {}: {}", place.string(), system_reason());
  ::close(descriptor);
  ::unlink(probe.c_str());
}

void remove_unfinished_files(const Path& folder) {
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    if (entry.path().extension() == kUnfinishedSuffix) ::unlink(entry.path().c_str());
  }
}

void check_overwrite(const Path& path, bool force) {
  if (is_side_file(path))
    fail<UsageError>("{} describes a movie beside it, and is never replaced; choose another output", path.string());
  std::error_code ignored;
  if (std::filesystem::is_directory(path, ignored)) fail("{} is a folder; give the name of a file", path.string());
  if (!force && std::filesystem::exists(path, ignored)) fail("{} exists; add --force to replace it", path.string());
}

void check_distinct(const Path& output, const Path& input) {
  std::error_code ignored;
  if (std::filesystem::equivalent(output, input, ignored)) {
    fail<UsageError>("{} is an input, and is never replaced; choose another output", input.string());
  }
}

uint32_t checksum(std::string_view bytes, uint32_t previous) {
  if (bytes.empty()) return previous;
  return ::libdeflate_crc32(previous, bytes.data(), bytes.size());
}

uint32_t join_checksums(uint32_t first, uint32_t second, uint64_t second_length) {
  return static_cast<uint32_t>(::crc32_combine(first, second, static_cast<z_off_t>(second_length)));
}

}  // namespace sparseloc
