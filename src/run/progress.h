#pragma once

#include "core/stopwatch.h"

namespace sparseloc {

/// Shows how far a run is: a bar with the time left on a terminal, and a log line now and then elsewhere.
class Progress {
 public:
  /// `done` frames of `total` were finished earlier.
  Progress(int done, int total);
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  /// Counts one more frame, which took one thread `frame_seconds`. Soon after the start, says how long all will take.
  void advance(double frame_seconds);

 private:
  int start_;
  int done_;
  int total_;
  int workers_;
  bool on_terminal_;
  Stopwatch stopwatch_;
  double shown_seconds_ = 0;
  int shown_done_;
  double work_seconds_ = 0;
  bool has_forecast_ = false;
};

}  // namespace sparseloc
