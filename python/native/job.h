#pragma once

#include "object.h"

#include <atomic>
#include <functional>

namespace sparseloc::python {

/// Long work on a thread of its own. Python's thread waits without the GIL, and now and then reports progress and looks
/// for signals.
class Job {
 public:
  /// Throws what the work throws, or what a signal's handler or `progress` does. Then raises the work's warnings.
  void run(int threads, PyObject* progress, const std::function<void()>& work);

  /// These two are for the work to call.
  void advance(int done, int total);
  void stop_if_asked() const;

 private:
  std::atomic<bool> is_stopped_ = false;
  std::atomic<int> done_ = 0;
  std::atomic<int> total_ = 0;
};

/// Starts to keep the library's warnings, for jobs to raise in this category.
void keep_warnings(PyObject* category);

}  // namespace sparseloc::python
