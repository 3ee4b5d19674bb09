#pragma once

#include <chrono>
#include <functional>

#include "io/file/file.h"
#include "localize/frame_result.h"

namespace sparseloc {

/// How much of a journal is whole.
struct JournalExtent {
  int frames = 0;
  uint64_t bytes = 0;
  int version = 0;
};

/// Passes the frames of `range` that a journal holds to `visit`, in order, and stops at the first that is missing or
/// damaged. Throws only when the file is of a newer format.
JournalExtent read_journal(const File& file, FrameRange range, const std::function<void(const FrameResult&)>& visit);

/// The results of consecutive frames, appended as they come. Each record carries its own checksum, so the file is
/// its own checkpoint: whatever stops a run, all its whole records stand.
class Journal {
 public:
  /// Opens or makes the file, and cuts off whatever follows its last whole record.
  Journal(const Path& path, FrameRange range);

  FrameNumber next_frame() const { return next_frame_; }
  void append(const FrameResult& result);
  /// Waits until everything is on the disk. `append` does so every few seconds.
  void sync();

 private:
  File file_;
  FrameNumber next_frame_;
  int version_ = 0;  ///< A file is carried on in the format that it was begun in.
  std::chrono::steady_clock::time_point last_sync_ = std::chrono::steady_clock::now();
};

}  // namespace sparseloc
